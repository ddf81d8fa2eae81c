// Plays both runs' frames around the difference that is chosen in the table.

function showDifferences(listing) {
  const both = (part) => [...document.querySelectorAll(`.pair ${part}`)];
  const [videos, stills, sayings] = [both("video"), both("img"), both(".says")];
  const player = new Player(videos);
  let [chosen, loaded, times] = [null, null, []];

  /** Its pictures stand in for videos that were not made, or cannot be played. */
  function showStills(remark) {
    chosen.querySelectorAll(".side").forEach((cell, side) => {
      const picture = find("img", cell);
      [videos[side].hidden, stills[side].hidden] = [true, !picture];
      if (picture) stills[side].src = picture.src;
    });
    find("#showing").append(element("span", { class: "muted" }, ` · ${remark}`));
  }

  function choose(row) {
    chosen?.removeAttribute("aria-current");
    (chosen = row).setAttribute("aria-current", "true");
    const [drive, time, , decision, ...sides] = [...row.cells].map((cell) => cell.textContent);
    find("#showing").textContent = `${drive} · ${decision} · ${time}`;
    sayings.forEach((saying, side) => (saying.textContent = sides[side]));
    const [clip, start] = [data.clips[row.dataset.clip], Number(row.dataset.start)];
    times = clip?.times_s ?? [start];
    if (!clip || clip !== loaded) player.load(clip?.urls ?? [], clip?.places_s ?? [0], times);
    loaded = clip;
    player.pause();
    player.seek(lastAtOrBefore(times, start));
    for (const side of [0, 1]) [videos[side].hidden, stills[side].hidden] = [false, true];
    for (const control of document.querySelectorAll("#back, #play, #forward, #scrubber")) control.disabled = !clip;
    if (!clip) showStills(find(".side img", row) ? "no video of this one" : "no frames of this one");
  }

  function step(direction) {
    const row = listing.matching[Math.max(listing.matching.indexOf(chosen) + direction, 0)];
    if (!row) return;
    listing.reveal(row);
    choose(row);
  }

  player.addEventListener("frame", () => {
    const [time, { start, end }] = [times[player.frame], chosen.dataset];
    find(".pair").classList.toggle("differing", time >= Number(start) && time <= Number(end));
  });
  for (const video of videos) {
    video.onerror = () => {
      if (loaded) showStills("the videos cannot be found or played; keep differences.media with this page");
      loaded = null;
    };
  }
  find("#differences tbody").onclick = (event) => {
    choose(event.target.closest("tr"));
    find(".player").scrollIntoView({ block: "nearest" });
  };
  find("#previous").onclick = () => step(-1);
  find("#next").onclick = () => step(1);
  bindKeys({ ...player.keys, p: () => step(-1), n: () => step(1) });
  choose(listing.matching[0]);
}

new Listing(find("#drives"));
if (find("#differences")) showDifferences(new Listing(find("#differences")));
