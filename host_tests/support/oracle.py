"""The controller in floats, written straight from its equations."""

from collections import deque


def clamp(value, low, high):
    return min(high, max(low, value))


def spline(setpoint, measured, floor=1 / 16):
    error = setpoint - measured
    headroom = max(floor, setpoint if error >= 0 else 1 - setpoint)
    t = min(1, abs(error) / headroom)
    return error + (1 if error >= 0 else -1) * (0.5 - headroom) * t * t * (3 - t) / 2


class FloatPID:
    def __init__(self, pid):
        self.pid = pid
        self.i = self.d = 0.0
        self.filtered = self.past = None
        self.margin = float("inf")  # how near the anti-windup rule has been to its other branch

    def update(self, r, y, feedforward=0.0):
        o = self.pid
        low, high = o.in_range
        span = high - low
        sign = -1 if o.reverse else 1

        def short(angle):
            return (angle + span / 2) % span - span / 2 if o.wrap else angle

        if not o.wrap:
            r, y = (clamp(value, low - span / 2, high + span / 2) for value in (r, y))
        if self.filtered is None:
            self.filtered = self.setpoint = y
            self.past = deque([(o.d_weight - 1) * y] * o.d_window, maxlen=o.d_window)
        y = self.filtered = self.filtered + o.dt / (o.dt + o.input_filter) * short(
            y - self.filtered
        )
        moved = short(r - self.setpoint)
        r = self.setpoint = self.setpoint + moved  # on a circle, r and y count whole turns
        e = short(r - y)
        if o.spline and not o.wrap:
            e = span * spline((r - low) / span, (y - low) / span, o.spline_floor)

        if o.wrap:
            p, x = sign * o.kp * e, o.d_weight * r - y
            self.i -= sign * o.kp * (1 - o.p_weight) * moved
            if o.integral_range:
                self.i = clamp(self.i, *o.integral_range)
        else:
            p, x = sign * o.kp * (e - (1 - o.p_weight) * r), o.d_weight * (e + y) - y
        e *= sign
        slope = (x - self.past[0]) / (o.d_window * o.dt)
        self.past.append(x)
        self.d += o.dt / (o.d_filter + o.dt) * (sign * o.kd * slope - self.d)

        before = p + self.i + self.d + feedforward
        limit = o.out_range[e > 0]
        if o.anti_windup and e:
            self.margin = min(self.margin, abs(before - limit))
        if not (o.anti_windup and (before - limit) * e >= 0):
            self.i += o.ki * o.dt * e
        if o.integral_range:
            self.i = clamp(self.i, *o.integral_range)
        return clamp(p + self.i + self.d + feedforward, *o.out_range)
