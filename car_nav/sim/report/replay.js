// Play, pause and scrub. The replay runs over seconds for a drive and over metres for a plan.

const [canvas, play, scrub, pace, follow, readout] = ["map", "play", "scrub", "pace", "follow", "readout"].map((id) =>
  document.getElementById(id),
);
const end = data.frames.at.at(-1);
const view = new MapView(canvas, draw);
const plots = data.plots.map((series) => new Plot(document.getElementById("plots"), series, seek));
let position = end;
let animation = null;

/** The state at a position. `between` interpolates any column that has a value for each frame. */
function momentAt(at) {
  const { at: places, poses, steer } = data.frames;
  const row = Math.max(0, places.findLastIndex((place) => place <= at));
  const next = Math.min(row + 1, places.length - 1);
  const share = places[next] > places[row] ? (at - places[row]) / (places[next] - places[row]) : 0;
  const mix = (a, b) => (Array.isArray(a) ? a.map((value, axis) => mix(value, b[axis])) : a + share * (b - a));
  const between = (column) => mix(column[row], column[next]);
  return { at, row, between, pose: between(poses), steer: between(steer) };
}

function draw() {
  const moment = momentAt(position);
  const [x, y, yaw] = moment.pose;
  if (follow.checked) view.centre = [x, y];
  view.draw(moment);
  for (const plot of plots) plot.draw(moment);
  scrub.value = position;
  readout.textContent = [
    `${position.toFixed(1)} of ${end.toFixed(1)} ${data.unit}`,
    `x ${(x + data.offset[0]).toFixed(2)} m`,
    `y ${(y + data.offset[1]).toFixed(2)} m`,
    `heading ${Math.atan2(Math.sin(yaw), Math.cos(yaw)).toFixed(3)} rad`,
  ].join(" · ");
}

function seek(at) {
  position = Math.min(end, Math.max(0, at));
  draw();
}

function pause() {
  cancelAnimationFrame(animation);
  animation = null;
  play.textContent = "Play";
}

function advance(before) {
  animation = requestAnimationFrame((now) => {
    seek(position + ((now - (before ?? now)) / 1000) * data.rate * pace.value);
    if (position < end) advance(now);
    else pause();
  });
}

play.onclick = () => {
  if (animation !== null) return pause();
  if (position >= end) position = 0;
  play.textContent = "Pause";
  advance();
};
scrub.oninput = () => seek(+scrub.value);
follow.onchange = () => {
  if (follow.checked) view.span = [5 * data.car.length, 5 * data.car.length];
  else view.fit();
  draw();
};
canvas.onwheel = (event) => {
  event.preventDefault();
  view.zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, event.offsetX, event.offsetY);
  draw();
};
canvas.onpointermove = (event) => {
  if (event.buttons !== 1) return;
  follow.checked = false;
  view.pan(event.movementX, event.movementY);
  draw();
};
canvas.ondblclick = () => {
  follow.checked = false;
  view.fit();
  draw();
};
document.onkeydown = (event) => {
  if (event.key !== " " || event.target !== document.body) return;
  event.preventDefault();
  play.click();
};
window.onresize = draw;
scrub.max = end;
play.disabled = scrub.disabled = end === 0;
draw();
