// The decisions as bands and the figures as plots, on one canvas. It is drawn again only when its window changes,
// and with one stroke for each column of pixels, so an hour costs little more than a minute.

const BAND_PX = 25;
const PLOT_PX = 38;
const EMPTY_PLOT_PX = 26;
const AXIS_PX = 20;
const TICK_SPACING_PX = 70;
const TICK_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const LAYERS = { calm: 0, amber: 2, red: 3 }; // where states share a pixel, the gravest is painted last
const NARROWEST_WINDOW_S = 2;

function unpack(base64, ArrayType) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new ArrayType(bytes.buffer);
}

/** A round number that is no less than any of the values. */
function roundTop(values) {
  const most = values.reduce((top, value) => (value > top ? value : top), 1);
  const step = 10 ** Math.floor(Math.log10(most));
  return Math.ceil(most / step) * step;
}

class Timeline {
  #area = find("#plots");
  #pen = find("#plots canvas").getContext("2d");
  #style = getComputedStyle(document.documentElement);
  #colours = {}; // by tone, as the style sheet has them
  #rows = [];
  #widthPx = 1;
  #player;
  #places;
  #times;
  #marks;
  #whole; // the drive's first and last place, in the video's seconds
  #window; // the part of that which is shown

  constructor(player, places, times, marks) {
    [this.#player, this.#places, this.#times, this.#marks] = [player, places, times, marks];
    const lastStep = places.length > 1 ? places.at(-1) - places.at(-2) : 1;
    this.#window = this.#whole = [places[0], places.at(-1) + lastStep];
    data.bands.forEach((band) => this.#addBand(band));
    this.#addRow("Marks", BAND_PX, (top) => this.#drawMarks(top), (frame) => marks.at(frame));
    data.plots.forEach((plot) => this.#addPlot(plot));
    this.#area.style.height = `${this.#rows.reduce((sum, row) => sum + row.heightPx, AXIS_PX)}px`;
    this.#area.setAttribute("aria-valuemax", places.length);
    const states = data.bands.flatMap((band) => band.states).filter((state) => state.tone !== "calm");
    const legend = new Map(states.map((state) => [state.name, element("span", {}, dot(state.tone), state.name)]));
    find("#legend").append(...legend.values());
    this.#listen();
  }

  #listen() {
    const placeAt = (event) => {
      const share = clamp((event.clientX - this.#area.getBoundingClientRect().left) / this.#widthPx, 0, 1);
      return this.#window[0] + share * this.#span;
    };
    const seek = (event) => this.#player.seek(lastAtOrBefore(this.#places, placeAt(event)));
    this.#area.onpointerdown = (event) => {
      this.#area.setPointerCapture(event.pointerId);
      if (event.pointerType !== "touch") seek(event); // a finger may only mean to scroll the page
    };
    this.#area.onpointermove = (event) => this.#area.hasPointerCapture(event.pointerId) && seek(event);
    this.#area.onpointerup = (event) => event.pointerType === "touch" && seek(event);
    this.#area.onwheel = (event) => {
      if (!event.ctrlKey) return; // a pinch on a touchpad comes as this too
      event.preventDefault();
      this.zoom(Math.exp(-clamp(event.deltaY, -50, 50) / 100), placeAt(event));
    };
    find("#zoom-in").onclick = () => this.zoom(2);
    find("#zoom-out").onclick = () => this.zoom(0.5);
    this.#player.addEventListener("frame", () => this.#follow());
    this.#marks.addEventListener("change", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(this.#area);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#draw());
  }

  #addRow(title, heightPx, draw, read, range = null) {
    const [name, reading] = [element("dt", {}, title, range && element("small", {}, range)), element("dd")];
    find("#readings").append(element("div", { style: `height: ${heightPx}px` }, name, reading));
    this.#rows.push({ heightPx, draw, read, reading });
  }

  #addBand(band) {
    const read = (frame) => band.states[band.codes[lastAtOrBefore(band.starts, frame)]].name;
    this.#addRow(band.title, BAND_PX, (top) => this.#drawBand(band, top), read);
  }

  #addPlot(plot) {
    if (!plot.values) {
      return this.#addRow(plot.title, EMPTY_PLOT_PX, (top) => this.#write(plot.empty, 4, top + 17), () => "");
    }
    const values = unpack(plot.values, Float32Array);
    const scaled = { ...plot, values, top: plot.top ?? roundTop(values) };
    const read = (frame) => (isNaN(values[frame]) ? "" : `${values[frame].toFixed(plot.digits)} ${plot.unit}`);
    this.#addRow(plot.title, PLOT_PX, (top) => this.#drawPlot(scaled, top), read, `0 to ${scaled.top}`);
  }

  get #span() {
    return this.#window[1] - this.#window[0];
  }

  /** Keeps the place `about` where it is on the screen. */
  zoom(factor, about = this.#places[this.#player.frame]) {
    const span = Math.min(Math.max(this.#span / factor, NARROWEST_WINDOW_S), this.#whole[1] - this.#whole[0]);
    this.#showFrom(about - ((about - this.#window[0]) * span) / this.#span, span);
  }

  #showFrom(start, span) {
    start = clamp(start, this.#whole[0], this.#whole[1] - span);
    this.#window = [start, start + span];
    this.#draw();
  }

  #follow() {
    const frame = this.#player.frame;
    const visible = this.#placeOf(frame + 1) > this.#window[0] && this.#places[frame] <= this.#window[1];
    if (visible) this.#placeCursor();
    else this.#showFrom(this.#places[frame] - this.#span / 5, this.#span);
  }

  #placeCursor() {
    const frame = this.#player.frame;
    find("#cursor").style.transform = `translateX(${clamp(this.#x(frame), 0, this.#widthPx)}px)`;
    for (const row of this.#rows) row.reading.textContent = row.read(frame) || "–";
    this.#area.setAttribute("aria-valuenow", frame + 1);
    this.#area.setAttribute("aria-valuetext", clock(this.#times[frame]));
  }

  #placeOf(frame) {
    return this.#places[frame] ?? this.#whole[1];
  }

  #x(frame) {
    return ((this.#placeOf(frame) - this.#window[0]) / this.#span) * this.#widthPx;
  }

  #use(tone) {
    this.#colours[tone] ??= this.#style.getPropertyValue(`--${tone}`);
    this.#pen.fillStyle = this.#pen.strokeStyle = this.#colours[tone];
  }

  #write(words, x, y) {
    this.#use("muted");
    this.#pen.fillText(words, x, y);
  }

  #draw() {
    const [canvas, { width, height }] = [this.#pen.canvas, this.#area.getBoundingClientRect()];
    [this.#widthPx, this.#colours] = [Math.max(width, 1), {}];
    [canvas.width, canvas.height] = [width, height].map((side) => Math.round(side * devicePixelRatio));
    this.#pen.scale(devicePixelRatio, devicePixelRatio);
    this.#pen.font = "11px system-ui, sans-serif";
    this.#drawAxis(height - AXIS_PX);
    let top = 0;
    for (const row of this.#rows) {
      row.draw(top);
      top += row.heightPx;
    }
    find("#zoom-out").disabled = this.#span >= this.#whole[1] - this.#whole[0] - 1e-6;
    find("#zoom-in").disabled = this.#span <= NARROWEST_WINDOW_S + 1e-6;
    this.#placeCursor();
  }

  /** Ticks fall on round times of the drive, which after a pause are not round in the video. */
  #drawAxis(top) {
    const wanted = (this.#span * TICK_SPACING_PX) / this.#widthPx;
    const step = TICK_STEPS_S.find((candidate) => candidate >= wanted) ?? wanted;
    const stretches = [[0, 0], ...data.cuts];
    let freePx = -Infinity;
    stretches.forEach(([first, cut], index) => {
      const start = Math.max(this.#places[first], this.#window[0]);
      const end = Math.min(this.#placeOf(stretches[index + 1]?.[0]), this.#window[1]);
      for (let tick = Math.ceil((start + cut) / step); tick * step - cut < end; tick++) {
        const x = Math.round(((tick * step - cut - this.#window[0]) / this.#span) * this.#widthPx);
        const words = clock(tick * step, step < 1 ? 1 : 0);
        const wordsPx = this.#pen.measureText(words).width;
        if (x < freePx) continue;
        this.#use("calm");
        this.#pen.fillRect(x, 0, 1, top + 3);
        this.#write(words, clamp(x - wordsPx / 2, 0, this.#widthPx - wordsPx), top + 15);
        freePx = x + TICK_SPACING_PX / 1.5;
      }
    });
  }

  /** An event is never narrower than two pixels, so that it can be found in a long drive. */
  #drawSpan(first, next, tone, top) {
    const [left, right] = [this.#x(first), this.#x(next)];
    if (right < 0 || left > this.#widthPx) return;
    this.#use(tone);
    const start = Math.max(left, 0);
    this.#pen.fillRect(start, top + 4, Math.max(Math.min(right, this.#widthPx) - start, 2), BAND_PX - 8);
  }

  #drawBand({ starts, codes, states }, top) {
    for (const layer of [0, 1, 2, 3]) {
      const inLayer = states.map((state) => (LAYERS[state.tone] ?? 1) === layer);
      starts.forEach((first, index) => {
        if (inLayer[codes[index]]) this.#drawSpan(first, starts[index + 1], states[codes[index]].tone, top);
      });
    }
  }

  #drawMarks(top) {
    this.#drawSpan(0, this.#places.length, "calm", top);
    for (const mark of this.#marks.all) this.#drawSpan(mark.first, mark.last + 1, VERDICT_TONES[mark.verdict], top);
  }

  #drawPlot({ values, top: most, tone }, top) {
    const [pen, floor] = [this.#pen, top + PLOT_PX - 3];
    const y = (value) => floor - (clamp(value, 0, most) / most) * (PLOT_PX - 8);
    const [first, last] = this.#window.map((place) => lastAtOrBefore(this.#places, place));
    const [line, area] = [new Path2D(), new Path2D()];
    let joined = false;
    for (let frame = first; frame <= last; ) {
      // The frames of one column are drawn as their least and greatest value, so no peak is lost.
      const left = this.#x(frame);
      let [low, high] = [Infinity, -Infinity];
      do {
        if (values[frame] < low) low = values[frame];
        if (values[frame] > high) high = values[frame];
      } while (++frame <= last && this.#x(frame) < left + 1);
      if (low <= high) {
        const right = this.#x(frame);
        line[joined ? "lineTo" : "moveTo"](left, y(low));
        line.lineTo(left, y(high));
        if (right - left > 4 || !joined) line.lineTo(right, y(high));
        area.rect(left, y(high), right - left, floor - y(high));
      }
      joined = low <= high;
    }
    this.#use("line");
    pen.fillRect(0, floor, this.#widthPx, 1);
    this.#use(tone);
    [pen.lineWidth, pen.lineJoin, pen.globalAlpha] = [1.5, "round", 0.14];
    pen.fill(area);
    pen.globalAlpha = 1;
    pen.stroke(line);
  }
}
