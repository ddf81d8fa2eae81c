// The one cursor: a frame's index, kept in step with one or more videos of the same frames.

const NUDGE_S = 0.002; // a seek to a frame's exact time may show the one before
const MAX_DRIFT_S = 0.12; // between two videos, before the second is made to seek
const CATCHING_UP_PER_S = 4; // a smaller drift is taken out by playing a little faster or slower

class Player extends EventTarget {
  frame = 0;
  playing = false;
  #videos;
  #places = [0];
  #times = [0];
  #origin = null; // when playing began, and at which place
  #request = 0;

  constructor(videos) {
    super();
    this.#videos = videos;
    find("#play").onclick = () => this.toggle();
    find("#back").onclick = () => this.step(-1);
    find("#forward").onclick = () => this.step(1);
    find("#scrubber").oninput = (event) => this.seek(event.target.valueAsNumber);
    find("#rate").onchange = () => this.playing && this.play();
    for (const video of videos) {
      video.onclick = () => this.toggle();
      video.addEventListener("loadedmetadata", () => (this.playing ? this.play() : this.#align()));
    }
  }

  /** `places` are the frames' times in the videos, and `times` those in the drive. With no URL, a clock plays. */
  load(urls, places, times) {
    this.pause();
    [this.#places, this.#times] = [places, times];
    this.#videos.forEach((video, index) => urls[index] && (video.src = urls[index]));
    find("#scrubber").max = this.last;
    this.#show(0);
  }

  get last() {
    return this.#places.length - 1;
  }

  get keys() {
    const step = (direction) => (event) => (event.shiftKey ? this.skip(direction) : this.step(direction));
    return {
      " ": () => this.toggle(),
      ArrowLeft: step(-1),
      ArrowRight: step(1),
      ",": step(-1),
      ".": step(1),
      Home: () => this.seek(0),
      End: () => this.seek(this.last),
    };
  }

  get #ready() {
    return this.#videos.filter((video) => video.readyState > 0 && !video.error);
  }

  seek(frame) {
    this.#show(clamp(frame, 0, this.last));
    this.#align();
  }

  step(frames) {
    this.pause();
    this.seek(this.frame + frames);
  }

  /** By about so many seconds, and at least one frame. */
  skip(seconds) {
    const frame = lastAtOrBefore(this.#places, this.#places[this.frame] + seconds + NUDGE_S);
    this.seek(frame === this.frame ? frame + Math.sign(seconds) : frame);
  }

  toggle() {
    if (this.playing) return this.pause();
    if (this.frame === this.last) this.seek(0);
    this.play();
  }

  play() {
    this.#setPlaying(true);
    this.#align();
    for (const video of this.#ready) {
      video.playbackRate = this.#rate;
      video.play().catch((error) => error.name === "AbortError" || this.pause()); // a pause aborts it
    }
    this.#request = requestAnimationFrame(() => this.#follow());
  }

  pause() {
    if (!this.playing) return;
    this.#setPlaying(false);
    this.#videos.forEach((video) => video.pause());
    this.#align();
  }

  get #rate() {
    return Number(find("#rate").value);
  }

  #setPlaying(playing) {
    cancelAnimationFrame(this.#request);
    this.playing = playing;
    find("#play").classList.toggle("on", playing);
    find("#play").setAttribute("aria-label", playing ? "Pause" : "Play");
  }

  #align() {
    this.#origin = { ms: performance.now(), place: this.#places[this.frame] };
    for (const video of this.#ready) video.currentTime = this.#origin.place + NUDGE_S;
  }

  #follow() {
    const [leader, ...others] = this.#ready;
    const byClock = this.#origin.place + (this.#rate * (performance.now() - this.#origin.ms)) / 1000;
    const place = leader ? leader.currentTime : byClock;
    for (const video of others.filter((other) => !other.seeking)) {
      const lag = place - video.currentTime;
      if (Math.abs(lag) > MAX_DRIFT_S * Math.max(this.#rate, 1)) video.currentTime = place;
      else video.playbackRate = this.#rate * clamp(1 + CATCHING_UP_PER_S * lag, 0.5, 1.5);
    }
    const frame = lastAtOrBefore(this.#places, place + NUDGE_S / 2);
    if (frame !== this.frame) this.#show(frame);
    if (frame === this.last || leader?.ended) this.pause();
    else this.#request = requestAnimationFrame(() => this.#follow());
  }

  #show(frame) {
    this.frame = frame;
    const time = clock(this.#times[frame]);
    find("#clock").replaceChildren(time, element("span", { class: "muted" }, ` / ${clock(this.#times[this.last])}`));
    find("#scrubber").value = frame;
    find("#scrubber").setAttribute("aria-valuetext", time);
    this.dispatchEvent(new Event("frame"));
  }
}
