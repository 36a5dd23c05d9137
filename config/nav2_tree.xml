<!--
  For Nav2's bt_navigator on top of car_nav's planner_server and local_planner (launch with navigator:=false).
  Nav2's default tree recovers with Spin and BackUp, which are not for a car.
-->
<root BTCPP_format="4" main_tree_to_execute="Drive">
  <BehaviorTree ID="Drive">
    <RecoveryNode number_of_retries="3">
      <PipelineSequence>
        <RateController hz="0.5">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
        </RateController>
        <FollowPath path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <ClearEntireCostmap service_name="mapper/clear_cautiously"/>
    </RecoveryNode>
  </BehaviorTree>
</root>
