"""The service's loop in this process, stepped by hand from the other end of a real pty."""

import io
import json
from contextlib import ExitStack, closing

from firmware_bridge.codec import FrameDecoder, encode
from firmware_bridge.link import HostLink
from firmware_bridge.messages import AckMessage, EstimateMessage, Tag
from firmware_bridge.pty_port import PtyPort
from hums_pf.calibration import load_calibration
from hums_pf.cli.main import main
from hums_pf.monitor.pool import replay
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.lines import Line
from hums_pf.onboard.messages import reading_message
from hums_pf.onboard.service import Options, Service
from hums_pf.onboard.state.access import serving
from hums_pf.onboard.state.reader import merged_entries, read_state
from hums_pf.onboard.state.record import Setup
from tools.endurance.rig import CALIBRATION, wait_until

PARTICLES = 128


def setup_of(calibration=CALIBRATION, seed=0, particles=PARTICLES):
    return Setup(load_calibration(calibration), seed, particles)


class Bench:
    """Leaving the `with` block is a power cut; `service.finish()` first makes it a clean stop."""

    def __init__(self, folder, setups=None, boot=1, text_fields=None, **options):
        self.state, self.boot, self.sequence = folder / "state", boot, 0
        self.estimates, self._said, self._decoder = [], io.StringIO(), FrameDecoder()
        with ExitStack() as stack:
            self.port = stack.enter_context(closing(PtyPort(folder / "board")))
            self.link = stack.enter_context(closing(HostLink(self.port.name, 115200, text_fields)))
            tenancy = stack.enter_context(serving(self.state))
            setups = setups or {0: setup_of()}
            self.service = Service(
                tenancy, [Line(self.link)], setups, Console(self._said), Options(**options)
            )
            stack.callback(self.service.close)
            self.link.poll(0)
            self._stack = stack.pop_all()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def messages(self):
        return self._said.getvalue()

    def frame(self, reading, channel=0):
        self.sequence += 1
        tag = Tag(channel, self.boot, self.sequence % 65536)
        return encode(reading_message(reading, channel)._replace(tag=tag))

    def step(self):
        """One turn of the loop; returns the outcomes acknowledged."""
        self.service.step()
        replies = self._decoder.feed(self.port.read(0))
        self.estimates += [reply for reply in replies if isinstance(reply, EstimateMessage)]
        return [reply.outcome for reply in replies if isinstance(reply, AckMessage)]

    def next_outcome(self):
        for _ in range(100):
            if outcomes := self.step():
                return outcomes[0]
        raise AssertionError(f"no acknowledgement: {self.messages}")

    def send(self, readings, channel=0):
        outcomes = []
        for reading in readings:
            self.port.write(self.frame(reading, channel))
            outcomes.append(self.next_outcome())
        return outcomes

    def step_until(self, condition):
        wait_until(lambda: condition() or (self.step() and False), "the service")


def history(state, **selection):
    parts = read_state(state).select(**selection)
    return [{**labels, **entry.estimate} for _, labels, entry in merged_entries(parts)]


def replayed(readings, setup=None):
    calibration, seed, particles = setup or setup_of()
    return json.loads(json.dumps(list(replay(calibration, readings, seed, particles))))


def command(capsys, *arguments, status=0):
    """A hums-pf command in this process, which spares it the second that imports take."""
    found = main(list(map(str, arguments)))
    printed = capsys.readouterr()
    assert found == status, printed.err
    return printed
