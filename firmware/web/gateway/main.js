import { offerEvents, showEvents, showJournal, showOpenedEvent } from "./history.js";
import { showStatus, showWaves } from "./live.js";
import { offerLanguages, poll } from "../shared/page.js";

/** A feed whose `show` runs only when there is news, since the past does not go stale. */
function pollForNews(url, everyMs, show) {
  let [data, error] = [null, null];
  const feed = poll(url, everyMs, () => {
    if (feed.data === data && feed.error === error) return;
    ({ data, error } = feed);
    show(feed);
  });
  return feed;
}

const status = poll("api/status", 500, () => showStatus(status));
const waves = pollForNews("api/waves", 500, () => showWaves(waves.data, status.data));
const events = pollForNews("api/events", 4000, showEvents);
const journal = pollForNews("api/journal", 2000, showJournal);

function redraw() {
  showStatus(status);
  showWaves(waves.data, status.data);
  showEvents(events);
  showJournal(journal);
  showOpenedEvent();
}

offerLanguages(redraw);
offerEvents(redraw);
addEventListener("resize", redraw);
