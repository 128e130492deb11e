"""The acceptance record's words: English, then Japanese."""

from collections.abc import Callable
from typing import Literal

Language = Literal["en", "ja"]
LANGUAGES: tuple[Language, ...] = ("en", "ja")

UNITS = {"pga_5hz": "Gal", "pga": "Gal", "p_wave": "Gal", "si": "kine", "pgv": "kine", "sva": "kine"}

INDICES = {
    "ri": ("RI", "リアルタイム震度"),
    "ri_matched": ("Matched RI", "補正リアルタイム震度"),
    "pga_5hz": ("5HzPGA", "警報用最大加速度"),
    "si": ("SI", "SI値"),
    "pga": ("PGA", "最大加速度"),
    "pgv": ("PGV", "最大速度"),
    "sva": ("Sva", "絶対速度応答"),
    "p_wave": ("P wave", "P波指標"),
}

# By the name of the scenario that shows it.
FAIL_SAFE = {
    "dead-sensor": (
        "The sensor stops giving values. The fault relays drop within 1 s, and recover with it.",
        "センサーの出力を断つ。1秒以内に故障時のリレーが落下し、センサーの復旧後に扛上すること。",
    ),
    "long-dead-sensor": (
        "The sensor is dead for 40 s. If that exceeds faults.latch_after_s, stop stays dropped after it.",
        "センサーの出力を40秒間断つ。faults.latch_after_s を超えた場合は、"
        "復旧後も stop リレーが落下を保持すること。",
    ),
    "long-off": (
        "The program is off for 40 s. If that exceeds faults.latch_after_s, stop stays dropped after it.",
        "プログラムを40秒間停止する。faults.latch_after_s を超えた場合は、"
        "再起動後も stop リレーが落下を保持すること。",
    ),
    "railed-axis": (
        "One axis sticks at the end of its range. The fault relays drop within 1 s.",
        "1成分を測定範囲の上限に固定する。1秒以内に故障時のリレーが落下すること。",
    ),
    "sigkill": (
        "The program is killed, which leaves its pins driven. The timer relay drops within 0.6 s.",
        "プログラムを強制終了する（出力ピンは変化しない）。0.6秒以内にタイマーリレーが落下すること。",
    ),
    "sigstop": (
        "The program freezes. The timer relay drops within 0.6 s.",
        "プログラムの動作を停止させる。0.6秒以内にタイマーリレーが落下すること。",
    ),
    "sigterm": (
        "The program is shut down. Every relay drops.",
        "プログラムを正常終了する。すべてのリレーが落下すること。",
    ),
}
LATCH_AND_RESET = {
    "reset": (
        "An earthquake's relays stay dropped after it ends. A reset is refused while the ground shakes, "
        "and works once it is still.",
        "地震で落下したリレーは、揺れが収まっても落下を保持すること。復帰操作は揺れの間は拒否され、"
        "収まった後は受け付けられること。",
    ),
    "latch-outlasts-fault": (
        "They stay dropped through a fault, a reset during it, and the recovery.",
        "故障の発生、故障中の復帰操作、故障の復旧のいずれによっても、落下の保持が解けないこと。",
    ),
    "latch-across-kill": (
        "They stay dropped through a crash and a restart, until a reset.",
        "強制終了と再起動の後も、復帰操作まで落下を保持すること。",
    ),
    "latch-across-sigkill": (
        "The same holds for the program as it runs on a board, with its reset command.",
        "実機と同じ形で起動したプログラムと復帰コマンドでも、同様であること。",
    ),
}

_HEAD = {
    "title": ("Acceptance test record", "受入試験成績書"),
    "subtitle": ("Trackside earthquake alarm", "沿線地震計（地震警報装置）"),
    "pass": ("PASS", "合格"),
    "fail": ("FAIL", "不合格"),
    "incomplete": ("INCOMPLETE", "未完了"),
    "why_incomplete": (
        "Nothing failed, but this rig could not show a rule's trip, or a whole section below.",
        "不合格の項目はありませんが、この試験装置では動作を確認できない警報条件または試験区分があります。",
    ),
    "inconclusive": ("INCONCLUSIVE", "判定不能"),
    "why_inconclusive": (
        "The bench's own computer stalled during a test. Make the whole test again on an idle one.",
        "試験中に試験装置の計算機の動作が滞りました。負荷のない計算機で、試験全体をやり直してください。",
    ),
    "runs_while_blind": (
        "In this configuration a fault does not drop stop. Trains run while the gateway is blind.",
        "この設定では、故障時に stop リレーが落下しません。地震を検知できない間も列車は運転を続けます。",
    ),
    "by_hand_count": ("Left to test by hand: {}", "手動で確認する項目：{}件"),
    "rig_virtual": ("Emulated, on a virtual clock", "エミュレーション（仮想時間）"),
    "rig_emulated": ("Emulated, in real time", "エミュレーション（実時間）"),
    "rig_fast": ("Emulated, on a sample clock", "エミュレーション（演算のみ）"),
    "stand_in": (", with an ADXL355 as the sensor", "、センサーは ADXL355 で代用"),
    "about_virtual": (
        "EMULATED RIG, on a virtual clock. No real sensor, board or relay was tested. This record covers the "
        "software and its configuration only. Its times leave out computing and the relays' travel.",
        "仮想時間のエミュレーションによる試験です。実際のセンサー、基板、リレーは試験していません。"
        "本書の対象はソフトウェアと設定のみで、時間に演算時間とリレーの動作時間は含まれません。",
    ),
    "rig_wired": ("Wired to a real board", "実機に接続"),
    "about_emulated": (
        "EMULATED RIG. No real sensor, board or relay was tested. This record covers the software and its "
        "configuration only, and its times leave out the relays' travel.",
        "エミュレーションによる試験です。実際のセンサー、基板、リレーは試験していません。"
        "本書の対象はソフトウェアと設定のみで、時間にリレーの動作時間は含まれません。",
    ),
    "about_fast": (
        "EMULATED RIG, on a sample clock. No real sensor, board or relay was tested, and no driver or "
        "health check. This record covers the calculation and the rules only.",
        "仮想時間のエミュレーションによる試験です。実際のセンサー、基板、リレーのほか、ドライバーと"
        "故障監視も試験していません。本書の対象は演算と警報条件のみです。",
    ),
    "about_wired": (
        "Waves were injected in place of the sensor, which was neither tested nor compared with a "
        "specification. The bench cannot read the board: confirm its version and checksum there.",
        "センサーの代わりに模擬波形を入力しており、センサーの試験と判定基準との照合は行っていません。"
        "試験装置は実機の内容を読み出せないため、バージョンとチェックサムは実機で確認してください。",
    ),
    "not_certified": (
        "quakegate is not certified signalling equipment.",
        "quakegate は信号保安装置としての認証を受けていません。",
    ),
    "gateway": ("Gateway", "地震計名"),
    "version": ("Version", "バージョン"),
    "on_the_board": ("on the bench. On the board:", "（試験装置側）　実機側："),
    "rig": ("Rig", "試験装置"),
    "made": ("Date", "試験日時"),
    "configuration": ("Configuration", "設定ファイル"),
    "specification": ("Specification", "判定基準の設定"),
    "no_specification": (
        "None. Nothing shows that these thresholds and pins are the approved ones.",
        "なし（しきい値とピン番号が承認された値であることは確認していません）",
    ),
    "defaults": ("built-in defaults (an empty file)", "既定値（空のファイル）"),
    "sensors": ("Sensors", "センサー"),
    "voting": ("; {} must agree", "（{}台の一致で動作）"),
    "relays": ("Relays", "リレー"),
    "active_high": ("{}: pin {}, energised high", "{}：ピン{}、Highで扛上"),
    "active_low": ("{}: pin {}, energised low", "{}：ピン{}、Lowで扛上"),
    "thresholds": ("Thresholds", "警報条件"),
    "bars": ("Discriminator's bars", "列車振動の判別しきい値"),
    "raised": (" (raised)", "（引上げ）"),
    "drops": ("drops {}, until a reset", "{} リレーが落下、復帰操作まで保持"),
    "drops_for": ("drops {}, for {:g} s", "{} リレーが落下、{:g}秒間保持"),
    "signatures": ("Signatures", "署名"),
    "role_tester": ("Tested by", "試験者"),
    "role_witness": ("Witnessed by", "立会者"),
    "role_approver": ("Approved by", "承認者"),
    "name": ("Organisation and name", "所属・氏名"),
    "date": ("Date", "年月日"),
    "signature": ("Signature", "署名・印"),
}

_MEASUREMENTS = {
    "levels": ("Trip level and delay", "動作値と動作時間"),
    "method": (
        "A sine is held at 90 % of each threshold, then grows slowly to 110 %. The trip level is the most "
        "that the index had reached when the relay dropped. Bursts of 90 % and 110 % then come from rest, "
        "and the delay counts from the moment the index crosses its threshold. The bench calculates the "
        "indices independently of the gateway. Percentages are of amplitude: 110 % of RI 2.0 is RI 2.08. "
        "The sensor's noise is left out; the converter's can make a delay slightly negative.",
        "正弦波をしきい値の90%で保持した後、110%まで徐々に大きくし、リレーが落下した時点までの指標の最大値を"
        "動作値とします。次に静止状態から90%と110%の波を加え、指標がしきい値を超えてから落下するまでを"
        "動作時間とします。指標は地震計とは別に試験装置が計算します。百分率は振幅の比で、リアルタイム震度2.0の"
        "110%は2.08です。センサーの雑音は含みません。A/D変換の雑音により、動作時間がわずかに負になることがあります。",
    ),
    "axis": ("Axis", "成分"),
    "x": ("NS", "南北"),
    "y": ("EW", "東西"),
    "z": ("UD", "上下"),
    "frequency": ("Frequency", "周波数"),
    "at_90": ("At 90 %", "90%入力"),
    "at_110": ("At 110 %", "110%入力"),
    "level": ("Trip level", "動作値"),
    "amplitude": ("Sine", "入力振幅"),
    "delay": ("Delay", "動作時間"),
    "limit": ("Limit", "許容値"),
    "result": ("Result", "判定"),
    "trip": ("trip", "動作"),
    "no_trip": ("no trip", "不動作"),
    "deaf": (
        "No trip up to {:.1f} Gal: the index takes nothing from this axis",
        "{:.1f} Gal まで不動作（この成分は指標の対象外）",
    ),
    "beyond_range": ("Not measured: beyond the sensor's range", "測定せず（センサーの測定範囲外）"),
    "guarded": (
        "Not measured: the guards may take this for a train",
        "測定せず（列車振動として除外され得る周波数）",
    ),
    "hidden": (
        "Not measured: no wired contact shows this rule alone",
        "測定せず（この条件を単独で確認できる接点がない）",
    ),
    "too_fine": ("Not measured: finer than the input's steps", "測定せず（入力の分解能が不足）"),
    "nothing_to_measure": (
        "Not measured: no rule can be reached with this sine",
        "測定せず（対象となる条件がない）",
    ),
    "not_played": ("The rig could not play it", "試験を実行できませんでした"),
    "by_journal": (
        "* Timed by the gateway's journal, since another rule had already dropped the same relay.",
        "* 同じリレーが他の条件で先に落下するため、地震計の動作履歴から求めた値です。",
    ),
}

_SEQUENCES = {
    "fail_safe": ("Fail-safe", "フェールセーフ"),
    "latch_and_reset": ("Latch and reset", "保持と復帰"),
    "required": ("Test and requirement", "試験内容と判定基準"),
    "observed": ("Observed (a restart counts as 1 s)", "結果（再起動は1秒として表示）"),
    "power": ("The power is cut. Every relay drops.", "電源を断つ。すべてのリレーが落下すること。"),
    "by_hand": ("This rig cannot do it. Test by hand:", "この試験装置では実施できません。手動で確認："),
    "boxes": ("☐ pass  ☐ fail", "☐ 合格　☐ 不合格"),
    "earthquake": ("earthquake begins", "模擬地震波の入力"),
    "fault_begins": ("fault begins", "故障の発生"),
    "fault_ends": ("fault ends", "故障の解除"),
    "do_reset": ("reset", "復帰操作"),
    "do_refused_reset": ("reset, which must be refused", "復帰操作（拒否されること）"),
    "do_kill": ("killed", "強制終了"),
    "do_terminate": ("shut down", "正常終了"),
    "do_start": ("started", "再起動"),
    "do_freeze": ("frozen", "動作停止"),
    "do_thaw": ("thawed", "動作再開"),
    "dropped": ("{} dropped", "{} 落下"),
    "energised": ("{} energised", "{} 扛上"),
    "failures": ("Failures", "不合格の内容（試験装置の出力、英文）"),
    "notes": ("Tests that a stall spoilt", "判定できなかった試験（試験装置の出力、英文）"),
}

_NOT_EXERCISED = {
    "not_exercised": ("Settings that this test did not exercise", "本試験で確認していない設定"),
    "not_calibration": (
        "Calibration and mounting. The calibration was only held against the part's tolerance. "
        "Confirm both on site with quakegate check.",
        "校正値と取付方向。校正値は部品の許容差との照合のみです。"
        "現地で quakegate check により確認してください。",
    ),
    "not_bars": (
        "Raised bars. They were in force, but sines do not show what they cost an earthquake, "
        "or that they suit the site's trains. Attach the report of quakegate tune.",
        "引き上げた判別しきい値。試験中も有効でしたが、地震時の遅れや現地の列車振動への適合は"
        "正弦波では確認できません。quakegate tune の報告を添付してください。",
    ),
    "not_scale": (
        "The sensor's part and scale. The bench makes its signals to these figures, right or wrong.",
        "センサーの型式と感度。試験装置は、正誤にかかわらずこの値に合わせて信号を生成します。",
    ),
    "not_connection": (
        "Where the sensor is connected. The bench follows the file here too.",
        "センサーの接続先。これも試験装置が設定に合わせます。",
    ),
    "not_other": ("No test here puts these to work.", "本試験では動作させていない設定。"),
}

WORDS = INDICES | FAIL_SAFE | LATCH_AND_RESET | _HEAD | _MEASUREMENTS | _SEQUENCES | _NOT_EXERCISED


def wording(language: Language) -> Callable[..., str]:
    return lambda key, *values: WORDS[key][LANGUAGES.index(language)].format(*values)
