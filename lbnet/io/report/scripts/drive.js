// Joins the parts of a drive's page.

const times = unpack(data.times_s, Float64Array);
const places = times.slice(); // in the video, from which long pauses are cut
data.cuts.forEach(([first, cut], index) => {
  const end = data.cuts[index + 1]?.[0] ?? times.length;
  for (let frame = first; frame < end; frame++) places[frame] -= cut;
});

const video = find("video");
const player = new Player([video]);
player.load(data.videos, places, times);
const marks = new Marks(player, times);
const timeline = new Timeline(player, places, times, marks);
const events = new EventList(player, times, marks);

/** Without a video, the picture of the event at the cursor stands in for it. */
function showStills(remark) {
  const show = () => {
    const [image, picture] = [find("#still img"), data.events[events.current]?.picture];
    image.hidden = !picture;
    if (picture) image.src = picture;
  };
  [video.hidden, find("#still").hidden, find("#still p").textContent] = [true, false, remark];
  events.addEventListener("change", show);
  show();
}

/** A link such as report.html#t=12.5 opens the drive at that second. */
function openAtLink() {
  const time = Number.parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
  if (!isNaN(time)) player.seek(lastAtOrBefore(times, time + NUDGE_S / 10));
}

/** Footage that lies outside the page's folder is also looked for where it was. */
function tryNextVideo() {
  if (otherVideos.length) video.src = otherVideos.shift();
  else showStills(`This browser cannot find or play ${data.video_name}.`);
}

const otherVideos = data.videos.slice(1);
video.onerror = tryNextVideo;
video.addEventListener("loadedmetadata", () => video.videoWidth || tryNextVideo()); // it knows only the sound's codec
if (!data.videos.length) showStills("This run kept no video. Run it with --report report.html for one.");
addEventListener("hashchange", openAtLink);
openAtLink();
bindKeys({
  ...player.keys,
  p: () => events.step(-1),
  n: () => events.step(1),
  "+": () => timeline.zoom(2),
  "=": () => timeline.zoom(2),
  "-": () => timeline.zoom(0.5),
  r: () => events.mark("right"),
  f: () => events.mark("false"),
  m: () => marks.addMissed(),
  s: () => marks.save(),
});
