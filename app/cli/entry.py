"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ...core.errors import InputError, RunError

_PROTOCOL_HELP = "a file, or a name that `qsdlab protocols` lists"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def _run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("protocol", metavar="PROTOCOL", help=_PROTOCOL_HELP)
    command.add_argument("--out", required=True, metavar="DIR", help="a new folder")
    command.add_argument("--rig", help="a file or a saved rig's name (default: the simulator)")
    command.add_argument("--sweeps", type=int, metavar="N", help="in place of the protocol's count")
    command.add_argument("--level", type=float, metavar="DB", help="in the protocol's own unit")
    command.add_argument("--ear", type=str.casefold, choices=("left", "right", "both", "bone"))
    command.add_argument("--fast", action="store_true", help="simulate or replay at full speed")
    command.add_argument(
        "--seed", type=int, metavar="N", help="for the simulator and masking noise"
    )
    command.add_argument("--consent", action="store_true", help="accept a high level or dose")


def _analyze_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "recording", metavar="RECORDING", help="our folder, or another program's file"
    )
    command.add_argument("--out", required=True, metavar="DIR")
    command.add_argument("--protocol", help="what was played; for our folders, a new analysis")
    command.add_argument("--short-circuit", action="store_true", help="judge it as a rig test")
    _reading_options(command).add_argument("--level", type=float, metavar="DB")
    # These abbreviations worked before other options made them ambiguous.
    command.add_argument("--st", "--str", "--stre", dest="stream", help=argparse.SUPPRESS)


def _threshold_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="folders, or another program's files"
    )
    command.add_argument("--out", required=True, metavar="DIR")
    command.add_argument("--protocol", help="what was played; for our folders, a new analysis")
    command.add_argument(
        "--overrule",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "DB"),
        help="your own threshold; or above-range, below-range, undecided; auto takes it back",
    )
    command.add_argument("--corrections", metavar="RIG", help="a file with [[corrections]]")
    played = _reading_options(command)
    played.add_argument("--levels", type=float, nargs="+", metavar="DB", help="of each, in order")
    played.add_argument("--frequency", type=float, metavar="HZ")


def _reading_options(command: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """For other programs' files. Gives the group that says what was played."""
    other = command.add_argument_group("other programs' files")
    timing = other.add_mutually_exclusive_group()
    timing.add_argument("--sweep-marker", metavar="TEXT", help="at each sweep or each stimulus")
    timing.add_argument("--sync-channel", metavar="NAME", help="the channel with the sync signal")
    other.add_argument("--channels", nargs="+", default=(), metavar="NAME", help="default: all EEG")
    other.add_argument("--stream", metavar="NAME", help="the EEG stream of an XDF file")
    other.add_argument("--unit", help="if the file's is missing or wrong: uV, mV, V or '0.02 uV'")
    other.add_argument("--mains", type=int, choices=(50, 60), help="picks the sequence's variant")
    other.add_argument("--rig", help="takes channels, reference, unit and mains from a rig")
    other.add_argument(
        "--stretch", type=float, nargs=2, metavar=("FROM", "TO"), help="use only this part, in s"
    )
    events = command.add_argument_group("any such file with markers, and no protocol")
    events.add_argument("--events", nargs="+", default=(), metavar="TEXT", help="a track for each")
    events.add_argument("--band", type=float, nargs=2, metavar=("LO", "HI"), help="in Hz")
    events.add_argument("--window", type=float, nargs=2, metavar=("FROM_MS", "TO_MS"))
    played = command.add_argument_group("what was played in such a file; unknown until stated")
    played.add_argument("--level-unit", metavar="UNIT", help="SPL, peSPL, HL, nHL, SL or FS")
    played.add_argument("--ear", help="left, right, both or bone")
    played.add_argument("--stimulus", metavar="TEXT", help="in your own words")
    played.add_argument("--subject", metavar="CODE")
    played.add_argument("--as-protocol", action="store_true", help="all is as the protocol says")
    return played


def _design_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--rate", required=True, type=float, metavar="PER_S")
    command.add_argument("--length", required=True, type=float, metavar="S", help="of the loop")
    command.add_argument("--jitter", required=True, type=float, metavar="PERCENT", help="at most")
    command.add_argument(
        "--band", required=True, type=float, nargs=2, metavar=("LO", "HI"), help="in Hz"
    )
    command.add_argument("--out", required=True, metavar="FILE.toml")
    command.add_argument(
        "--mains", type=float, metavar="HZ", help="move the length to cancel mains"
    )
    command.add_argument("--noise", default="white", help="white (default), pink, or a recording")
    command.add_argument("--seed", type=int, default=0, metavar="N")
    amount = command.add_mutually_exclusive_group()
    amount.add_argument("--seconds", type=float, default=10, metavar="S", help="default: 10")
    amount.add_argument("--effort", type=int, metavar="N", help="restarts; repeatable with --seed")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="qsdlab",
        usage="qsdlab [RECORDING]\n       qsdlab COMMAND ...",
        description="Auditory evoked responses at high rates, deconvolved live. "
        "With no command, the window opens.",
        epilog="Exit status: 0 done; 1 a test not passed, a request not met or a run cut short; "
        "2 bad input.",
    )
    top.add_argument("--version", action="store_true", help="show the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", prog="qsdlab")

    def add(name: str, about: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")

    command = add("record", "play a protocol, a series or a search, and record")
    _run_options(command)
    command.add_argument("--subject", default="", metavar="CODE", help="the dose adds up under it")
    command.add_argument(
        "--resume", action="store_true", help="go on with the series or search in DIR"
    )
    _run_options(add("check", "run the short-circuit test"))
    _analyze_options(add("analyze", "analyse a recording"))
    _threshold_options(add("threshold", "find thresholds in recordings at several levels"))

    command = add("protocols", "list the protocols in words")
    command.add_argument("--all", action="store_true", help="with the earlier versions too")

    command = add("render", "write a protocol's sound to a file")
    command.add_argument("protocol", metavar="PROTOCOL", help=_PROTOCOL_HELP)
    command.add_argument("--out", required=True, metavar="FILE.wav")
    command.add_argument("--sync", action="store_true", help="add the sync signal as channel 3")
    command.add_argument("--rig", help="for its calibration, mains and sync signal")

    _design_options(add("design", "design a sequence"))

    command = add("inspect", "show the figures of a sequence or protocol")
    command.add_argument("source", metavar="SEQUENCE|PROTOCOL")
    command.add_argument("--band", type=float, nargs=2, metavar=("LO", "HI"), help="in Hz")
    command.add_argument(
        "--eeg-rate", type=float, metavar="HZ", help="for rounding errors and aliases"
    )
    command.add_argument("--mains", type=int, choices=(50, 60), default=50, help="default: 50")
    command.add_argument("--json", action="store_true")

    command = add("report", "write a report of recordings")
    command.add_argument(
        "recordings",
        nargs="+",
        metavar="RECORDING",
        help="the folder of a run, series, search or subject; or another program's file",
    )
    command.add_argument("--out", required=True, metavar="FILE.pdf")

    command = add("export", "export recordings as a data set")
    command.add_argument("recordings", nargs="+", metavar="RECORDING", help="as for report")
    command.add_argument("--bids", required=True, metavar="DIR")
    command.add_argument("--subject", metavar="LABEL", help="default: the recorded code")

    command = add("devices", "list the sound devices")
    command.add_argument("--lsl", action="store_true", help="also search the network for streams")

    command = add("selftest", "test a rig, with its left output cabled to its first EEG input")
    command.add_argument("--rig", required=True, help="a file or a saved rig's name")
    command.add_argument("--out", required=True, metavar="DIR", help="for selftest.json")

    command = add("simulate", "run the simulator as a streaming amplifier")
    command.add_argument("protocol", metavar="PROTOCOL", help=_PROTOCOL_HELP)
    command.add_argument("--rig", help="a simulator rig, for its settings")
    command.add_argument("--stream", default="qsdlab-simulator", metavar="NAME")
    command.add_argument("--seed", type=int, metavar="N")
    top.set_defaults(commands=list(commands.choices))
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command, or opens the window. Gives the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    # The matrices are small; extra BLAS threads only spin, and take time from the sound.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    top = parser()
    names = top.get_default("commands")
    try:
        if not words or not (words[0] in names or words[0].startswith("-")):
            from ..gui.launch import launch

            return launch(words, names)
        options = top.parse_args(words)
        from . import commands

        status: int = getattr(commands, options.command or "version")(options)
    except (InputError, RunError) as error:
        print(f"qsdlab: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("qsdlab: interrupted.", file=sys.stderr)
        return 1
    except OSError as error:
        print(
            f"qsdlab: {error.filename or 'a file'}: {error.strerror}. Check the path.",
            file=sys.stderr,
        )
        return 2
    except Exception as error:
        from .. import log

        log.log_error(error)
        print(log.error_message(error), file=sys.stderr)
        return 1
    return status
