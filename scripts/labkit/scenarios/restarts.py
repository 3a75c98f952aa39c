"""A node takes up a new program, or is stopped and started, while guests and other nodes send."""

import contextlib
import json
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from binary import mrct

from ..fabric import ip, run
from ..streams import streaming
from ..traffic import mac
from .triangle import Triangle, require

MIDDLE = 1
GUESTS = range(100, 400)


def install(lab: Triangle, script: str | None = None) -> None:
    """Puts a new file at the path that the nodes are started from, as a package does."""
    fresh = lab.directory / "fresh"
    if script is None:
        fresh.symlink_to(mrct())
    else:
        fresh.write_text(f"#!/bin/sh\n{script}\n")
        fresh.chmod(0o755)
    fresh.replace(lab.directory / "mrct")


def install_with_prelude(lab: Triangle, prelude: str) -> None:
    """The new program passes its trial at once. When it is executed in the node's process, it first runs `prelude`."""
    install(lab, f'case "$*" in *--check) ;; *) {prelude} ;; esac\nexec {mrct()} "$@"')


def start(lab: Triangle) -> None:
    install(lab)
    lab.mrct.programs = dict.fromkeys(lab.fabric.nodes, str(lab.directory / "mrct"))
    lab.start()
    lab.expect(lab.mrct.is_settled, "the nodes agree")


def add_guests(lab: Triangle) -> None:
    ip(f"link add name h{guest} master b{MIDDLE} up type veth peer name e{guest}" for guest in GUESTS)
    ip(f"link set dev e{guest} up" for guest in GUESTS)
    lab.everyone.update(GUESTS)
    lab.expect_whole()


def restart_in_place(lab: Triangle, *nodes: int) -> None:
    counts = {node: lab.mrct.status(node)["restarts"] for node in nodes}
    for node in nodes:
        lab.mrct.daemons[node].send_signal(signal.SIGUSR2)
    for node, count in counts.items():
        expect_restarts(lab, node, count + 1)


def expect_restarts(lab: Triangle, node: int, count: int) -> None:
    lab.expect(lambda: (lab.mrct.status(node) or {}).get("restarts") == count, f"node {node} has restarted in place")


def owes_a_flush(lab: Triangle, node: int) -> bool:
    """Whether a node has yet to repeat the flush for an earlier change."""
    flushes = [line for line in lab.mrct.log(node).read_text().splitlines() if "flushing" in line]
    return bool(flushes) and "in flight" not in flushes[-1]


@contextlib.contextmanager
def undisturbed(lab: Triangle, receivers: set[int]) -> Iterator[None]:
    """Fails if a frame is lost, a learned address is deleted, or an epoch begins."""
    lab.expect(lambda: not any(owes_a_flush(lab, node) for node in lab.fabric.nodes), "the earlier changes are over")
    epochs = [lab.mrct.status(node)["epoch"] for node in lab.fabric.nodes]
    for host in receivers:
        lab.hosts.send(host)
    with subprocess.Popen(["bridge", "monitor", "fdb"], stdout=subprocess.PIPE, text=True) as monitor:
        try:
            with streaming(lab.hosts, [0, MIDDLE, 2], receivers, 0.002) as outcome:
                yield
                # A link that failed to resume would be given up within this time.
                time.sleep(2.2)
        finally:
            monitor.terminate()
        deleted = [line for line in monitor.communicate()[0].splitlines() if line.startswith("Deleted 06:")]
    require(
        outcome.longest == 0 and not outcome.duplicates, f"no frame is lost or doubled, not {outcome.longest:.3f} s"
    )
    require(not deleted, f"no address is flushed, not {deleted[:3]}")
    after = [lab.mrct.status(node) for node in lab.fabric.nodes]
    require([status["epoch"] for status in after] == epochs, f"no epoch begins, not {[it['reason'] for it in after]}")


def sockets_of(lab: Triangle, node: int) -> int:
    return len(os.listdir(f"/proc/{lab.mrct.daemons[node].pid}/fd"))


def check_restarts(lab: Triangle) -> None:
    start(lab)
    lab.switch(7)
    lab.cable("s1", "b1", "w1", "sw")
    lab.expect_whole()
    run("nft", "table inet host { chain input { type filter hook input priority 0; iif != lo drop; }; }")
    sockets = sockets_of(lab, MIDDLE)
    with undisturbed(lab, lab.everyone):
        for nodes in ([MIDDLE], [0], [2], [0, MIDDLE, 2], [MIDDLE]):
            restart_in_place(lab, *nodes)
    lab.expect(lambda: sockets_of(lab, MIDDLE) <= sockets, "the old programs' sockets are closed")
    lab.fabric.set_cut((0, 1), True)
    lab.expect_whole()


def restarts_lose_nothing(lab: Triangle) -> None:
    check_restarts(lab)


def restarts_from_one_key_lose_nothing(lab: Triangle) -> None:
    check_restarts(lab)


def restart_behind_a_shared_switch(lab: Triangle) -> None:
    start(lab)
    lab.switch_on_two_cables()
    time.sleep(1)
    with undisturbed(lab, lab.everyone):
        for node in (0, 2):
            restart_in_place(lab, node)


def restart_with_300_guests(lab: Triangle) -> None:
    start(lab)
    add_guests(lab)
    with streaming(lab.hosts, [0], {GUESTS[-1]}, 0.002, mac(GUESTS[-1])) as in_place:
        lab.hosts.send(GUESTS[-1])
        restart_in_place(lab, MIDDLE)
        time.sleep(2.2)
    require(in_place.longest == 0, f"a restart in place loses nothing, not {in_place.longest:.3f} s")
    with streaming(lab.hosts, [0], {GUESTS[-1]}, 0.002, mac(GUESTS[-1])) as stopped:
        lab.restart(MIDDLE)
        lab.expect(lambda: lab.mrct.state(MIDDLE) == "agreed", "the node is back")
        time.sleep(0.5)
    lab.expect_usual_tree()
    print(f"a stop and start cost a guest {stopped.longest:.3f} s")


def program_that_cannot_start(lab: Triangle) -> None:
    start(lab)

    def expect_refusal(cause: str) -> None:
        lab.mrct.daemons[MIDDLE].send_signal(signal.SIGUSR2)
        lab.expect(lambda: cause in (lab.mrct.status(MIDDLE)["restart_error"] or ""), f"the node says {cause!r}")

    with undisturbed(lab, lab.everyone):
        install(lab, "echo no such library >&2; exit 127")
        expect_refusal("no such library")
        # This one passes its trial, so the links are paused by the time that it turns out to be gone.
        install(lab, f'rm "$0"; exec {mrct()} "$@"')
        expect_refusal("No such file")
        install(lab)
        restart_in_place(lab, MIDDLE)
    require(lab.mrct.status(MIDDLE)["restart_error"] is None, "a restart that works clears the error")


def unreadable_record(lab: Triangle) -> None:
    start(lab)
    install_with_prelude(lab, 'printf x > "/proc/self/fd/$(echo "$MRCT_RESTART" | cut -d " " -f 2)"')
    with lab.calm():
        lab.mrct.daemons[MIDDLE].send_signal(signal.SIGUSR2)
        lab.expect(
            lambda: "started closed" in json.dumps(lab.mrct.status(MIDDLE)), "the node says that it starts closed"
        )
        lab.expect_usual_tree()


def begin_slow_restart(lab: Triangle, node: int) -> None:
    """Returns once the old program is gone. The new one takes a second and a half to start."""
    install_with_prelude(lab, "sleep 1.5")
    lab.mrct.daemons[node].send_signal(signal.SIGUSR2)
    program = Path(f"/proc/{lab.mrct.daemons[node].pid}/exe")
    lab.expect(lambda: program.resolve() != Path(mrct()).resolve(), "the old program is gone")


def cut_during_a_restart(lab: Triangle) -> None:
    """The tree runs through a node that is between two programs, and the others must mend it without that node."""
    start(lab)
    with lab.calm():
        begin_slow_restart(lab, MIDDLE)
        with streaming(lab.hosts, [0], {2}, 0.002) as outcome:
            lab.fabric.set_cut((0, MIDDLE), True)
            expect_restarts(lab, MIDDLE, 1)
            lab.expect_whole()
    require(outcome.longest < 1, "the mend does not wait for the new program")
    print(f"the cut cost {outcome.longest:.3f} s")


def carrier_flap_during_a_restart(lab: Triangle) -> None:
    """A guest's port may have been plugged in elsewhere, so it must listen again."""
    start(lab)
    lab.switch(7)
    lab.cable("s1", "b1", "w1", "sw")
    lab.cable("s0", "b0", "w0", "sw")
    ip(["link set dev w0 nomaster"])
    lab.expect_whole()
    with lab.calm(limit=2.5):
        begin_slow_restart(lab, MIDDLE)
        ip(["link set dev w1 down", "link set dev w0 master sw", "link set dev w1 up"])
        expect_restarts(lab, MIDDLE, 1)
        lab.expect_whole()
    require(len(lab.blocked_ports()) == 1, "one of the switch's two cables is closed")


SCENARIOS = [
    restarts_lose_nothing,
    restarts_from_one_key_lose_nothing,
    restart_behind_a_shared_switch,
    restart_with_300_guests,
    program_that_cannot_start,
    unreadable_record,
    cut_during_a_restart,
]
STORMS = [carrier_flap_during_a_restart]
FROM_ONE_KEY = [restarts_from_one_key_lose_nothing]
