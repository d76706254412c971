"""Wifi remote control on an ESP32: join the network "motorloop", and open http://192.168.4.1.

The server blocks in accept() and readline(), and the speed loop runs on meanwhile. The page repeats
its command, so the motor stops within a second if the page closes or the phone goes out of range.
"""

import socket

import network

from motorloop import Motor, MotorError

PASSWORD = ""  # choose one, of 8 characters or more: whoever joins can drive the motor

PAGE = """<!doctype html><meta name="viewport" content="width=device-width"><title>motorloop</title>
<p><input id="rpm" type="range" min="-200" max="200" value="0" autocomplete="off" style="width:95%">
<p><button onclick="rpm.value = 0">Stop</button>
<button onclick="rpm.value = 0; fetch('/clear', {method: 'POST'})">Clear a fault</button>
<p id="reply"></p>
<script>
async function send() {
  try {
    const options = {method: 'POST', signal: AbortSignal.timeout(1000)};
    reply.textContent = await (await fetch('/speed/' + rpm.value, options)).text();
  } catch {
    rpm.value = 0;
    reply.textContent = 'no link';
  }
  setTimeout(send, 200);
}
send();
</script>"""


def answer(request: bytes) -> "tuple[str, str, str]":
    """The status, the kind of text, and the text."""
    try:
        method, path, _ = request.decode().split()
        if (method, path) == ("GET", "/"):
            return "200 OK", "html", PAGE
        if (method, path) == ("POST", "/clear"):
            motor.clear()
        elif method == "POST" and path.startswith("/speed/"):
            rpm = int(path.split("/")[2])
            if rpm:
                motor.speed(rpm)
            else:
                motor.brake()
        else:
            return "404 Not Found", "plain", "no such page"
        return "200 OK", "plain", motor.fault or f"{motor.rpm:.0f} rpm"
    except (MotorError, ValueError) as error:
        return "400 Bad Request", "plain", str(error)


def serve(client: socket.socket) -> None:
    client.settimeout(0.5)  # browsers open spare connections, and say nothing on them
    request = client.readline()
    while client.readline().strip():
        pass  # the headers
    reply = "HTTP/1.0 {}\r\nContent-Type: text/{}\r\n\r\n{}".format(*answer(request))
    client.sendall(reply.encode())


if len(PASSWORD) < 8:
    raise ValueError("set PASSWORD, at the top of this file, to 8 characters or more")

motor = Motor(pwm=(25, 26), encoder=(32, 33), counts_per_rev=1200, max_rpm=250, timeout=1)
server = socket.socket()
try:
    # Before the motor turns: starting wifi holds up the loop.
    wifi = network.WLAN(network.AP_IF)
    wifi.active(True)
    wifi.config(ssid="motorloop", key=PASSWORD, security=network.AUTH_WPA2_PSK)
    server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    server.bind((wifi.ifconfig()[0], 80))
    server.listen(2)
    while True:
        client, _ = server.accept()
        try:
            serve(client)
        except OSError:
            pass  # it fell silent, or hung up
        finally:
            client.close()
finally:
    motor.close()
    server.close()
