// The gateway's codes in English and Japanese. A code that is missing here is shown as it is.
import { t } from "../shared/page.js";

const lookup = (table) => (code) => (Object.hasOwn(table, code) ? t(...table[code]) : code.replaceAll("_", " "));

export const stateName = lookup({
  RUN: ["RUN", "運転可 RUN"],
  CAUTION: ["CAUTION", "注意 CAUTION"],
  STOP: ["STOP", "停止 STOP"],
  FAULT: ["FAULT", "故障 FAULT"],
  STARTING: ["STARTING", "起動中"],
  UNKNOWN: ["NO DATA", "状態不明"],
});

export const problemName = lookup({
  connecting: ["Connecting", "接続中"],
  unreachable: ["No answer from this page's server", "表示サーバーから応答がありません"],
  absent: ["No gateway is running", "ゲートウェイが動作していません"],
  ended: ["The gateway is no longer running", "ゲートウェイは終了しています"],
  rebooted: ["The gateway has not reported since the computer started", "再起動後、ゲートウェイからの報告がありません"],
  stale: ["The gateway is not reporting", "ゲートウェイからの報告が途絶えています"],
  damaged: ["The status file is damaged", "状態ファイルが破損しています"],
});

export const inputName = lookup({ emulated: ["emulated", "模擬"], injected: ["injected", "注入"] });

export const codeName = lookup({
  // Why a relay is latched
  shaking: ["Shaking reached a threshold", "揺れがしきい値に達しました"],
  early_warning: ["Earthquake early warning", "緊急地震速報"],
  neighbour: ["Alarm from a neighbouring gateway", "隣接ゲートウェイからの警報"],
  damaged_state: ["The saved state is damaged", "保存された状態が破損しています"],
  // Faults
  no_samples: ["No samples from the sensor", "センサーからデータが届きません"],
  bus: ["I2C bus error", "I2Cバスの通信異常"],
  adc_reset: ["The converter reset itself", "A/D変換器がリセットされました"],
  wrong_channel: ["The converter read the wrong channel", "A/D変換器のチャンネル不一致"],
  stuck_axis: ["An axis is stuck", "軸の値が固着しています"],
  railed_axis: ["An axis is at the end of its range", "軸の値が振り切れています"],
  disconnected_axis: ["An axis is disconnected", "軸が断線しています"],
  not_a_number: ["The samples are not numbers", "データが数値ではありません"],
  sample_rate: ["Wrong sample rate", "サンプリング周波数の異常"],
  serial: ["Serial port error", "シリアルポートの異常"],
  garbled: ["Garbled data", "受信データの乱れ"],
  lost_data: ["Data is being lost", "データの欠落"],
  sensor_error: ["Sensor error", "センサーの異常"],
  // Warnings
  tilt: ["The sensor has tilted", "センサーが傾いています"],
  noise: ["High noise", "ノイズが大きくなっています"],
  sensor_failed: ["A sensor failed; the others decide", "センサー故障のため残りのセンサーで判定中"],
  latch_not_saved: ["The latch could not be saved", "警報の保持状態を保存できません"],
  worker_down: ["A background process is down", "補助プロセスが停止しています"],
  control: ["The reset command is unavailable", "復帰コマンドを受け付けられません"],
  injected_input: ["Test waves are being injected", "試験波形を注入中"],
  status_not_saved: ["The live view cannot be saved", "表示データを保存できません"],
  disk_full: ["The disk is full or nearly so", "ディスクの空き容量が不足しています"],
  disk_slow: ["The disk is slow", "ディスクの応答が遅れています"],
  disk_error: ["The disk cannot be written", "ディスクに書き込めません"],
  database: ["The event database cannot be used", "イベントデータベースを使用できません"],
  event_unfinished: ["An event could not be analysed", "イベントを解析できませんでした"],
  early_warning_feed: ["The early-warning feed is down", "緊急地震速報を受信できません"],
  early_warning_terms: ["The site terms cannot be used", "地点補正値を使用できません"],
  early_warning_refused: ["A telegram was refused", "電文を解釈できませんでした"],
  early_warning_clock: ["The clock and the telegrams disagree", "時計と電文の時刻が合いません"],
  early_warning_cancelled: ["An early warning was cancelled", "緊急地震速報が取り消されました"],
  telemetry: ["Telemetry is down", "テレメトリーの通信断"],
  telemetry_queue: ["Reports are waiting to be sent", "未送信の報告があります"],
  neighbour_silent: ["A neighbour is silent", "隣接ゲートウェイから応答がありません"],
  // Rejections, gaps, resets and notes
  spike: ["spike", "スパイク"],
  step: ["step", "ステップ"],
  vibration: ["vibration", "振動"],
  transient: ["transient", "衝撃"],
  late: ["late samples", "サンプリングの遅れ"],
  silent: ["samples did not arrive", "データ未着"],
  latch_held: ["A relay is still latched", "警報の保持を継続"],
  neighbour_ignored: ["A neighbour's alarm was ignored", "隣接ゲートウェイの警報を無視"],
  command: ["by command", "コマンド操作"],
  button: ["by button", "ボタン操作"],
  early_warning_listening: ["Listening for early warnings", "緊急地震速報の受信を開始"],
  early_warning_test: ["Test or drill telegram", "試験・訓練の電文"],
  early_warning_stale: ["An old telegram was ignored", "古い電文を無視"],
  early_warning_superseded: ["A superseded telegram was ignored", "更新済みの電文を無視"],
  early_warning_flood: ["Too many telegrams to list", "電文が多いため記録を省略"],
  event_saved: ["Event saved", "イベントを保存"],
  event_dropped: ["Event deleted to make room", "容量確保のためイベントを削除"],
  event_lost: ["An event could not be saved", "イベントを保存できませんでした"],
  database_set_aside: ["Damaged database set aside", "破損したデータベースを退避"],
  journal_dropped: ["Journal entries were lost", "ジャーナルの欠落"],
});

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

export const indexName = lookup({
  ri: ["RI", "リアルタイム震度 RI"],
  ri_matched: ["Matched RI", "補正RI"],
  pga_5hz: ["5HzPGA", "警報用加速度 5HzPGA"],
  si: ["SI", "SI値"],
  pga: ["PGA", "最大加速度 PGA"],
  pgv: ["PGV", "最大速度 PGV"],
  sva: ["Sva", "絶対速度応答 Sva"],
});

export const unit = (index) => ({ pga_5hz: " Gal", pga: " Gal", si: " kine", pgv: " kine", sva: " kine" })[index] ?? "";

const RELAYS = { stop: ["stop", "停止"], healthy: ["healthy", "健全"] };
export const relayName = (name) => (Object.hasOwn(RELAYS, name) ? t(...RELAYS[name]) : name);
export const contactName = (energised) => (energised ? t("closed", "閉") : t("OPEN", "開放"));
export const axisNames = () => t(["NS", "EW", "UD"], ["南北", "東西", "上下"]);
export const intensityClass = (name) => t(name, name.replace("-", "弱").replace("+", "強"));

/** "stuck_axis:main" reads "An axis is stuck (main)". */
export function conditionName(code) {
  const [kind, ...subject] = code.split(":");
  return codeName(kind) + (subject.length ? ` (${subject.join(":")})` : "");
}
