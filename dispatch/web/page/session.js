// Who is logged in, and sending what they do.
import { getJson } from "../shared/page.js";

const CHECK_EVERY_MS = 5000;

export const session = { has_accounts: false, name: null, csrf_token: null };
let sent = 0;

/** A restart of the server, or a new password, ends a session without our asking. */
export async function watchSession() {
  const sentBefore = sent;
  const about = await getJson("api/session").catch(() => ({}));
  if (sent === sentBefore) Object.assign(session, about); // else it may be from before a log-in
  setTimeout(watchSession, CHECK_EVERY_MS);
}

/** Resolves to null, or to the code of the refusal. `onRefusal` gets all that the server said. */
export async function send(action, body, onRefusal = () => {}) {
  try {
    const response = await fetch(`api/${action}`, {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-CSRF-Token": session.csrf_token ?? "" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(15_000),
    });
    const answer = await response.json();
    sent += 1;
    if ("csrf_token" in answer) Object.assign(session, answer);
    if (answer.code === "log_in") session.name = null;
    if (!response.ok) onRefusal(answer);
    return response.ok ? null : answer.code;
  } catch {
    return "server";
  }
}
