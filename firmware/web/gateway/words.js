// The words of the gateway's page, in English and Japanese.
import { t } from "../shared/page.js";
import { lookup } from "../shared/terms.js";

export { codeName, conditionName } from "../shared/codes.js";
export { contactName, indexName, reasonText, stateName, term, unit } from "../shared/terms.js";

export const problemName = lookup({
  connecting: ["Connecting", "接続中"],
  unreachable: ["No answer from this page's server", "表示サーバーから応答がありません"],
  absent: ["No gateway is running", "地震計が動作していません"],
  compiling: ["The gateway is compiling, and its relays are open", "地震計はコンパイル中です。リレーは開いています"],
  ended: ["The gateway is no longer running", "地震計は終了しています"],
  rebooted: ["The gateway has not reported since the computer started", "再起動後、地震計からの報告がありません"],
  stale: ["The gateway is not reporting", "地震計からの報告が途絶えています"],
  damaged: ["The status file is damaged", "状態ファイルが破損しています"],
});

export const inputName = lookup({ emulated: ["emulated", "模擬"], injected: ["injected", "注入"] });

export const kindName = lookup({
  start: ["Start", "起動"],
  armed: ["Armed", "監視開始"],
  shutdown: ["Shutdown", "終了"],
  alarm: ["Alarm", "警報"],
  relay: ["Relay", "リレー"],
  fault: ["Fault", "故障"],
  recovered: ["Recovered", "故障復旧"],
  warning: ["Warning", "警告"],
  warning_cleared: ["Warning cleared", "警告解除"],
  rejection: ["Rejected", "ノイズ除外"],
  gap: ["Gap", "欠測"],
  reset: ["Reset", "復帰"],
  reset_refused: ["Reset refused", "復帰拒否"],
  note: ["Note", "記録"],
});

export const counterName = lookup({
  alarms: ["Alarms", "警報回数"],
  faults: ["Faults", "故障回数"],
  gaps: ["Gaps", "欠測回数"],
  resets: ["Resets", "復帰回数"],
  dropped_messages: ["Dropped messages", "破棄メッセージ"],
  worker_restarts: ["Process restarts", "プロセス再起動"],
});

const RELAYS = { stop: ["stop", "停止"], healthy: ["healthy", "健全"] };
export const relayName = (name) => (Object.hasOwn(RELAYS, name) ? t(...RELAYS[name]) : name);
export const axisNames = () => t(["NS", "EW", "UD"], ["南北", "東西", "上下"]);
export const intensityClass = (name) => t(name, name.replace("-", "弱").replace("+", "強"));
