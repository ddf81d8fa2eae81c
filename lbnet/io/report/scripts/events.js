// The list of events. It shows a page of them at a time, since an hour's drive may have thousands.

const EVENTS_A_PAGE = 50;

class EventList extends EventTarget {
  current = null; // the index of the event at the cursor
  #list = find("#events ol");
  #listed = []; // the indices that pass the filter
  #firsts = []; // their first frames
  #items = new Map(); // on this page, by index
  #page = 0;
  #player;
  #times;
  #marks;

  constructor(player, times, marks) {
    super();
    [this.#player, this.#times, this.#marks] = [player, times, marks];
    const option = (value, title, count) => element("option", { value }, `${title} (${count})`);
    find("#kind").append(option("", "All", data.events.length));
    for (const [key, { title }] of Object.entries(data.kinds)) {
      const count = data.events.filter((event) => event.kind === key).length;
      if (count) find("#kind").append(option(key, title, count));
    }
    find("#kind").onchange = () => this.#filter();
    find("#earlier").onclick = () => this.#turnTo(this.#page - 1);
    find("#later").onclick = () => this.#turnTo(this.#page + 1);
    find("#previous").onclick = () => this.step(-1);
    find("#next").onclick = () => this.step(1);
    player.addEventListener("frame", () => this.#follow());
    marks.addEventListener("change", () => this.#decorate());
    this.#filter();
  }

  /** Events that begin in one frame are stepped through one by one. */
  step(direction) {
    const frame = this.#player.frame;
    const atItsStart = data.events[this.current]?.first === frame;
    const lies = (index) => direction * (atItsStart ? index - this.current : data.events[index].first - frame) > 0;
    const found = direction > 0 ? this.#listed.find(lies) : this.#listed.findLast(lies);
    if (found !== undefined) this.#open(found);
  }

  mark(verdict) {
    if (this.current !== null) this.#marks.toggle(this.current, verdict);
  }

  #open(index) {
    this.#player.pause();
    this.#player.seek(data.events[index].first);
    this.#choose(index);
  }

  #filter() {
    const kind = find("#kind").value;
    this.#listed = [...data.events.keys()].filter((index) => !kind || data.events[index].kind === kind);
    this.#firsts = this.#listed.map((index) => data.events[index].first);
    this.current = null;
    this.#turnTo(0);
    this.#follow();
  }

  /** Of the events that cover the cursor, the one that began last. A choice among equals stands. */
  #follow() {
    const frame = this.#player.frame;
    const covers = (index) => data.events[index]?.first <= frame && frame <= data.events[index].last;
    let position = lastAtOrBefore(this.#firsts, frame);
    while (position >= 0 && !covers(this.#listed[position])) position--;
    const beganTogether = (at) => at > 0 && this.#firsts[at - 1] === this.#firsts[at];
    while (beganTogether(position) && covers(this.#listed[position - 1])) position--;
    const stands = covers(this.current) && data.events[this.current].first === this.#firsts[position];
    if (!stands) this.#choose(this.#listed[position] ?? null);
  }

  #choose(index) {
    if (index === this.current) return;
    this.current = index;
    if (index !== null && !this.#items.has(index)) {
      this.#turnTo(Math.floor(this.#listed.indexOf(index) / EVENTS_A_PAGE));
    }
    this.#decorate();
    const [item, list] = [this.#items.get(index), this.#list];
    // Only the list scrolls; scrollIntoView would move the page as well.
    if (item) {
      list.scrollTop = clamp(list.scrollTop, item.offsetTop + item.offsetHeight - list.clientHeight, item.offsetTop);
    }
    this.dispatchEvent(new Event("change"));
  }

  #turnTo(page) {
    const [start, count] = [page * EVENTS_A_PAGE, this.#listed.length];
    const shown = this.#listed.slice(start, start + EVENTS_A_PAGE);
    [this.#page, this.#items] = [page, new Map(shown.map((index) => [index, this.#item(index)]))];
    this.#list.replaceChildren(...this.#items.values());
    this.#list.scrollTop = 0;
    find("#no-events").hidden = count > 0;
    find("#pages").hidden = count <= EVENTS_A_PAGE;
    find("#pages span").textContent = `${start + 1} to ${start + shown.length} of ${count}`;
    find("#earlier").disabled = page === 0;
    find("#later").disabled = start + shown.length === count;
    this.#decorate();
  }

  #item(index) {
    const { kind, first, last, why, picture } = data.events[index];
    const { title, tone } = data.kinds[kind];
    const span = `${clock(this.#times[first], 1)} to ${clock(this.#times[last], 1)}`;
    const sentence = why.replace(/(?<=\d) (?=(m|s|km\/h)\b)/g, "\u00a0"); // a number stays with its unit
    const heading = [element("b", {}, dot(tone), title), element("time", { class: "muted" }, span)];
    const words = element("span", {}, ...heading, sentence);
    const thumbnail = picture ? element("img", { loading: "lazy", alt: "", src: picture }) : null;
    const verdicts = Object.entries({ right: "Right", false: "False" }).map(([value, label]) => {
      const onclick = () => this.#marks.toggle(index, value);
      return element("button", { value, style: toned(VERDICT_TONES[value]), onclick }, label);
    });
    return element(
      "li",
      { style: toned(tone) },
      element("button", { class: "go", onclick: () => this.#open(index) }, thumbnail, words),
      element("div", { class: "verdicts", role: "group", "aria-label": `${title}, ${span}` }, ...verdicts),
    );
  }

  #decorate() {
    for (const [index, item] of this.#items) {
      if (index === this.current) item.setAttribute("aria-current", "true");
      else item.removeAttribute("aria-current");
      for (const button of item.querySelectorAll(".verdicts button")) {
        button.setAttribute("aria-pressed", this.#marks.verdictOn(index) === button.value);
      }
    }
  }
}
