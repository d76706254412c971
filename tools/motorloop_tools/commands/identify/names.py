"""What a column's name says about its role and its unit, in the languages that logs come in."""

import math
import re
import unicodedata


def fold(name: str) -> str:
    """Lower case with no accents, and with the words of camelCase apart."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=PWM|RPM)(?=[A-Z][a-z])", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", bare).replace("_", " ").replace("−", "-").strip()


def _words(whole: str, parts: str = "") -> re.Pattern[str]:
    """Short words must stand alone; long ones, and Chinese ones, may be part of another."""
    alone = "|".join(whole.split())
    letter = "[a-zа-яμ]"
    return re.compile("|".join([f"(?<!{letter})(?:{alone})(?!{letter})", *parts.split()]))


_TIME_UNITS = {
    "us": _words("us μs usecs? мкс", "micros mikros микросек 微秒"),
    "ms": _words("ms msecs? mseg мс", "millis milis миллисек 毫秒 ミリ秒"),
    "s": _words("s secs? seg sek sn с c сек", "second segund sekund секунд 秒 초"),
}
_RPM_PER_SPEED_UNIT = (
    (
        _words(
            r"rpm upm (?:u|1|r|revs?|tr|obr|giri|dev|об)\W?(?:min|мин) min\W?-1",
            "转/分 转每分",
        ),
        1.0,
    ),
    (_words(r"dps (?:deg\w*|grad\w*|град)\W*(?:per\W)?(?:s|sec|seg|с)", "°/s °/с 度/秒"), 1 / 6),
    (_words(r"(?:rad|рад)\W*(?:per\W)?(?:s|sec|seg|с)", "弧度/秒"), 30 / math.pi),
    (_words(r"rps (?:revs?|u|tr|r|об)(?:/|\Wper\W)(?:s|sec|с) rev\Ws"), 60.0),
)
_RPM_PER_POSITION_UNIT = (
    (_words("deg degs degrees? degres? grad grados graus gradi град", r"°  \(度"), 1 / 6),
    (_words("rad radians? рад", "弧度"), 30 / math.pi),
    (_words("revs? revolutions turns umdrehungen vueltas"), 60.0),
)
_PERCENT = _words("pct", "% percent prozent porcent pourcent")
_DUTY = _words("pwm mli шим", "duty tastgrad tastverh ciclo cyclique 占空比 скважн заполн")
_SPEED = _words(
    "vel spd omega ω hiz rpm",
    "speed veloc vitesse drehzahl geschwind rotac rapidez snelheid toerental predkos otack "
    "varvtal hastighet hız kecepatan скорост оборот швидк 速度 转速 轉速 回転数 속도",
)
_POSITION = _words(
    "pos theta θ enc counts? ticks? pulses? pulsos deg degrees rad weg lage",
    "positi posic posiz pozyc angle angul angol winkel encoder impuls угол положен позиц "
    "位置 角度 위치",
)
_RATE = re.compile(r"(?:/|\bper\W)\s*(?:\d*\s?ms|s|sec|min|с|sample|loop)\b|\b[cpt]ps\b")
_TIME = _words(
    "ts tid cas aika clock uhr hora heure",
    "time zeit tiempo tempo temps tijd czas zaman waktu elapsed millis micros "
    "врем час 时间 時間 時刻 시간",
)
_SET_POINT = _words(
    "sp set ref",
    "setp target soll referen consign desired desead goal objetivo zadan уставк задан "
    "目标 设定 给定 目標 목표",
)
_COMMAND = _words("cmd", "command comando")
_INPUT = _words(
    "in ctrl drive effort power",
    "input eingang entrada entree ingresso stell control throttle wejsc ingang giris "
    "вход управл 输入 控制 入力 입력",
)
_VOLTS = _words(
    "vin vm volts?", "voltag voltaj spannung tension tensao spanning napiec напряж 电压 電圧 전압"
)
_OUTPUT = _words(
    "y out pv",
    "output ausgang salida saida sortie uscita measur medid respon istwert выход 输出 出力",
)
_OTHER = _words(
    "err dt index idx temp amps? ma ff kp ki kd bus vcc",
    "error fehler erreur current strom corrient corrent courant temperat torque accel batt supply "
    "feedforward interval period 电流 温度 误差",
)
_INDEX = _words("n no nr k id row samples? muestra", "sample unnamed")
_DERIVED = _words("avg mean sim fit", "filt smooth model estim gegl фильтр 滤波")
_UNIT_ONLY = re.compile(r"[\[(].*[\])]|[-%°]|.{0,4}/.{1,3}|[muμ]?s|sec\w*|[m]?[va]|rpm|deg|rad|")


def role(name: str) -> str:
    """time, duty, input, volts, setpoint, speed, position, output, index, other, or ''."""
    text = fold(name)
    stem = re.split(r"\s*[\[(/]|\s", text)[0]
    is_speed = _SPEED.search(text) or _RATE.search(text) or rpm_per_unit(name, False)
    if _OTHER.search(text) and not re.match(r"current\W*(speed|rpm|time|pos|vel|pwm|duty)", text):
        return "other"
    if re.search(r"power.*\bm?w\b", text):
        return "other"
    if (_TIME.search(text) or re.match(r"ticks? \W?[muμ]s\b", text)) and not is_speed:
        return "time"
    if _DUTY.search(text):
        return "duty"
    if _SET_POINT.search(text) or text == "r":
        return "setpoint"
    if _COMMAND.search(text):
        return "setpoint" if is_speed or _POSITION.search(text) else "input"
    if stem == "t":
        return "time"
    if is_speed:
        return "speed"
    if _VOLTS.search(text):
        return "volts"
    if _INPUT.search(re.sub(r"\sin\s", " ", text)) or stem == "u":
        return "input"
    if _POSITION.search(text):
        return "position"
    if _OUTPUT.search(text):
        return "output"
    if re.search(r"[\[( ][vв][\])]?$", text):
        return "volts"
    if time_unit(name):
        return "time"
    if text in ("p", "i", "d"):
        return "other"
    return "index" if _INDEX.search(text) else ""


def is_unit(cell: str) -> bool:
    return bool(_UNIT_ONLY.fullmatch(fold(cell)))


def is_derived(name: str) -> bool:
    """Filtered or modelled, so that it has a lag that the motor has not."""
    return bool(_DERIVED.search(fold(name)))


def time_unit(name: str) -> str | None:
    text = fold(name)
    return next((unit for unit, words in _TIME_UNITS.items() if words.search(text)), None)


def rpm_per_unit(name: str, is_position: bool) -> float | None:
    """The rpm in one unit of speed, or in one unit of position a second."""
    text = fold(name)
    if re.search(r"[x*×/]\s?10|\bk\s?rpm", text):  # scaled, and it does not say which way
        return None
    units = _RPM_PER_POSITION_UNIT if is_position else _RPM_PER_SPEED_UNIT
    return next((rpm for words, rpm in units if words.search(text)), None)


def duty_per_unit(name: str, largest: float) -> float | None:
    text = fold(name)
    if _PERCENT.search(text):
        return 0.01 if 1 < largest <= 100 else None
    if not _DUTY.search(text):
        return None
    if scale := re.search(r"\b0\s*(?:-|\.\.+|to)\s*([1-9]\d*)", text):
        return 1 / int(scale[1]) if largest <= int(scale[1]) else None
    return 1.0 if largest <= 1 else None
