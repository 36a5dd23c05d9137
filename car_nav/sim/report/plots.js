// A plot along the replay, with a cursor that can be dragged.

const MARGIN = { left: 46, right: 10, top: 10, bottom: 20 };

function ticks(low, high, count) {
  const step = roundStep((high - low) / count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => +((first + index) * step).toPrecision(8));
}

class Plot {
  constructor(parent, series, seek) {
    const [card, title] = [document.createElement("section"), document.createElement("h2")];
    this.series = series;
    this.canvas = Object.assign(document.createElement("canvas"), { role: "img", ariaLabel: series.title });
    this.value = document.createElement("small");
    title.append(series.title, this.value);
    card.append(title, this.canvas);
    parent.append(card);
    const values = [0, ...series.actual, ...(series.commanded ?? [])];
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const room = Math.max(0.06 * (high - low), 0.005);
    [this.low, this.high] = [low < 0 ? low - room : 0, high + room];
    this.end = Math.max(data.frames.at.at(-1), 0.01);
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      const share = (event.offsetX - MARGIN.left) / (this.canvas.clientWidth - MARGIN.left - MARGIN.right);
      if (event.buttons === 1) seek(share * this.end);
    };
  }

  draw({ at, between }) {
    const { pen, width, height } = surface(this.canvas);
    const x = (place) => MARGIN.left + (place / this.end) * (width - MARGIN.left - MARGIN.right);
    const y = (value) => MARGIN.top + ((this.high - value) / (this.high - this.low)) * (height - MARGIN.top - MARGIN.bottom);
    const line = (points, name, lineWidth) => {
      polyline(pen, points.map(([place, value]) => [x(place), y(value)]));
      Object.assign(pen, { strokeStyle: colour(name), lineWidth }).stroke();
    };
    const label = (text, left, top, textAlign) => Object.assign(pen, { textAlign, fillStyle: colour("faint") }).fillText(text, left, top);
    for (const value of ticks(this.low, this.high, 2.5)) {
      line([[0, value], [this.end, value]], "rule", 1);
      label(value, MARGIN.left - 6, y(value) + 4, "right");
    }
    for (const place of ticks(0, this.end, width / 130)) label(`${place} ${data.unit}`, x(place), height - 4, "center");
    for (const fault of data.faults) {
      line([[fault.at, this.low], [fault.at, this.high]], "missed", 1);
      label(fault.kind, x(fault.at) + 4, MARGIN.top + 8, "left");
    }
    const { actual, commanded, unit } = this.series;
    if (commanded) line(commanded.map((value, row) => [data.frames.at[row], value]), "faint", 0.8);
    line(actual.map((value, row) => [data.frames.at[row], value]), "forward", 1.8);
    line([[at, this.low], [at, this.high]], "ink", 1);
    const asked = commanded ? `, commanded ${between(commanded).toFixed(3)} (grey)` : "";
    this.value.textContent = `${between(actual).toFixed(3)} ${unit}${asked}`;
  }
}
