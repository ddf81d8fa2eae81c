// A viewer's verdicts on the events, and the events that were missed. They are saved as a table of expectations.

const TABLE_VERSION = 1;
const TABLE_HEAD = ["clip", "flags", "from_s", "to_s", "field", "values", "share", "why", "format_version"];
const MISSED_SPAN_S = 1;
const VERDICT_TONES = { right: "green", false: "red", missed: "violet" };

/** A leading ' keeps a spreadsheet from taking the text for a formula, and the table's reader for a comment. */
function csvCell(value) {
  const text = typeof value === "string" ? value.trim().replace(/^(?=['=+@#-])/, "'") : String(value);
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

class Marks extends EventTarget {
  #verdicts = {}; // by the event's index
  #missed = []; // each a kind, and its first and last frame
  #key = `lbnet-marks-${TABLE_VERSION}-${data.run}`;
  #player;
  #times;

  constructor(player, times) {
    super();
    [this.#player, this.#times] = [player, times];
    const missable = Object.entries(data.kinds).filter(([, kind]) => kind.missable);
    find("#missed-kind").append(...missable.map(([key, kind]) => element("option", { value: key }, kind.title)));
    find("#missed").onclick = () => this.addMissed();
    find("#save").onclick = () => this.save();
    addEventListener("storage", (event) => event.key === this.#key && this.#restore()); // from another tab
    this.#restore();
  }

  /** Every mark, in order of time. */
  all = [];

  /** The verdict that covers a frame, if any does. */
  at(frame) {
    return this.all.findLast((mark) => mark.first <= frame && frame <= mark.last)?.verdict;
  }

  verdictOn(index) {
    return this.#verdicts[index];
  }

  /** The same verdict again takes the mark away. */
  toggle(index, verdict) {
    if (this.#verdicts[index] === verdict) delete this.#verdicts[index];
    else this.#verdicts[index] = verdict;
    this.#keep();
  }

  addMissed() {
    const first = this.#player.frame;
    const last = lastAtOrBefore(this.#times, this.#times[first] + MISSED_SPAN_S + NUDGE_S);
    this.#missed.push({ kind: find("#missed-kind").value, first, last });
    this.#keep();
    this.#listMissed();
    find("#marks ul").scrollTop = find("#marks ul").scrollHeight;
  }

  save() {
    if (!this.all.length) return;
    const rows = this.all.map(({ kind, first, last, verdict, why }) => {
      const { title, [verdict === "false" ? "false" : "right"]: expected } = data.kinds[kind];
      const remark = `${title}, marked as ${verdict}. ${why ?? ""}`;
      const span = [this.#times[first], this.#times[last]];
      return [data.clip, data.flags, ...span, expected.field, expected.values, expected.share, remark, TABLE_VERSION];
    });
    const text = [TABLE_HEAD, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
    const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    element("a", { href, download: `${data.clip.replace(/(?<=.)\.\w{2,4}$/, "")}.marks.csv` }).click();
  }

  #restore() {
    try {
      const { verdicts = {}, missed = [] } = JSON.parse(localStorage.getItem(this.#key)) ?? {};
      [this.#verdicts, this.#missed] = [verdicts, missed];
    } catch {
      // The browser keeps nothing for local files, so marks last as long as the page.
    }
    this.#listMissed();
    this.#announce();
  }

  #keep() {
    try {
      localStorage.setItem(this.#key, JSON.stringify({ verdicts: this.#verdicts, missed: this.#missed }));
    } catch {
      onbeforeunload = (event) => event.preventDefault(); // asks before the marks are lost
    }
    this.#announce();
  }

  #announce() {
    const judged = Object.entries(this.#verdicts).map(([index, verdict]) => ({ ...data.events[index], verdict }));
    const missed = this.#missed.map((mark) => ({ ...mark, verdict: "missed" }));
    this.all = [...judged, ...missed].sort((a, b) => a.first - b.first);
    const counts = Object.keys(VERDICT_TONES).map((word) => [this.all.filter((m) => m.verdict === word).length, word]);
    const said = counts.filter(([count]) => count).map((pair) => pair.join(" "));
    find("#mark-count").textContent = said.join(", ") || "none yet";
    find("#save").disabled = !this.all.length;
    this.dispatchEvent(new Event("change"));
  }

  #listMissed() {
    find("#marks ul").replaceChildren(...this.#missed.map((mark) => this.#missedItem(mark)));
  }

  #missedItem(mark) {
    const title = `Missed: ${data.kinds[mark.kind].title.toLowerCase()}`;
    const fields = {};
    const show = () => Object.entries(fields).forEach(([end, field]) => (field.value = this.#times[mark[end]]));
    for (const [end, label] of [["first", "From, in seconds"], ["last", "To, in seconds"]]) {
      const onchange = () => {
        if (!isNaN(fields[end].valueAsNumber)) mark[end] = lastAtOrBefore(this.#times, fields[end].valueAsNumber);
        if (mark.first > mark.last) mark.first = mark.last = mark[end];
        show();
        this.#keep();
      };
      fields[end] = element("input", { type: "number", step: "any", min: 0, "aria-label": label, onchange });
    }
    show();
    const remove = () => {
      this.#missed.splice(this.#missed.indexOf(mark), 1);
      this.#listMissed();
      this.#keep();
      find("#missed").focus();
    };
    return element(
      "li",
      {},
      element("button", { class: "go", onclick: () => this.#player.seek(mark.first) }, dot("violet"), title),
      ...[fields.first, "to", fields.last, "s"],
      element("button", { class: "remove", onclick: remove }, "Remove"),
    );
  }
}
