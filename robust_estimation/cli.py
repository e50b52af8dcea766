"""The `robust-estimation` command. Each subcommand imports only what it needs, to start quickly."""

import argparse
import errno
import gc
import os
import re
import signal
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NoReturn, TextIO

from robust_estimation.errors import InputError

PROGRAM = "robust-estimation"
BAD_INPUT, INTERRUPTED, READER_GONE = 2, 130, 141
MAX_WORKERS = 256
BAG_HELP = "a ROS 2 bag folder, or an .mcap, .db3 or ROS 1 .bag file"
NAMESPACE_HELP = "the node's, for relative topics and tf_static; by default found from the bag"


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are tiny: starting BLAS's threads would only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        options = _parser().parse_args(arguments)
        options.run(options)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except BrokenPipeError:  # as in `| head`; the redirection keeps Python quiet at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return READER_GONE
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        kept = "; earlier results are unchanged" if is_full else ""
        return _fail(f"{where}{error.strerror or error}{kept}", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _replay(options: argparse.Namespace) -> None:
    from robust_estimation.config import load_file
    from robust_estimation.replay.namespace import Namespace
    from robust_estimation.replay.run import replay

    gc.freeze()  # the collector need not walk what was imported,
    gc.set_threshold(50_000)  # nor look so often: a replay makes hardly any cycles
    summary = replay(
        options.bag,
        load_file(options.config),
        options.out,
        report=not options.no_report,
        write_bag=options.write_bag,
        whole_bag=options.whole_bag,
        truth=options.truth,
        namespace=Namespace.of(options.namespace, options.config),
    )
    start = "" if options.no_report else f"; start with {options.out / 'report.html'}"
    _print([*summary.lines(), f"The results are in {options.out}{start}"], sys.stdout)


def _fleet(options: argparse.Namespace) -> None:
    from robust_estimation.config import load_file
    from robust_estimation.fleet.run import run_fleet
    from robust_estimation.replay.namespace import Namespace

    summary = run_fleet(
        options.bags,
        load_file(options.config),
        options.out,
        namespace=Namespace.of(options.namespace, options.config),
        report=not options.no_report,
        whole_bag=options.whole_bag,
        scheduler=options.scheduler,
        workers=options.workers,
    )
    page = options.out / "fleet.html"
    if len(summary.failed) == len(summary.records):
        first = summary.failed[0]
        raise InputError(f"no bag has results, see {page}; {first.path.name}: {first.cause}")
    _print([*summary.lines(), f"The results are in {options.out}; start with {page}"], sys.stdout)


def _init(options: argparse.Namespace) -> None:
    from robust_estimation.replay.init import propose

    proposal = propose(options.bag)
    _print(proposal.text().splitlines(), sys.stdout)
    if not sys.stdout.isatty():  # else they have just been shown, as comments
        _print((f"warning: {warning}" for warning in proposal.warnings), sys.stderr)


def _check(options: argparse.Namespace) -> None:
    from robust_estimation.config import load_file, native_text

    loaded = load_file(options.file)
    settings = loaded.settings
    sensors = ", ".join(sensor.name for sensor in settings.sensors)
    verdict = f"{options.file} is valid: {settings.model}, {settings.method}, fusing {sensors}"
    lines = [verdict, *(f"note: {note}" for note in loaded.notes)]
    if loaded.translated:  # only the file goes to standard output, so that it can be saved
        _print(native_text(options.file).splitlines(), sys.stdout)
        _print(lines[:1] if sys.stdout.isatty() else lines, sys.stderr)
    else:
        _print(lines, sys.stdout)


def _demo(options: argparse.Namespace) -> None:
    from robust_estimation.replay.demo import demo

    _print(demo(options.out), sys.stdout)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description="State estimation that survives lying sensors.")
    commands = parser.add_subparsers(required=True, metavar="{replay,fleet,init,check,demo}")

    replay = commands.add_parser("replay", help="run the estimator on a bag", allow_abbrev=False)
    replay.set_defaults(run=_replay)
    replay.add_argument("bag", type=Path, metavar="BAG", help=BAG_HELP)
    _add_replay_options(replay)
    replay.add_argument("--write-bag", action="store_true", help="write the node's topics as MCAP")
    replay.add_argument("--truth", metavar="CSV|TOPIC", help="compute errors against this truth")

    fleet = commands.add_parser(
        "fleet", help="replay many robots' bags on Dask, and compare them", allow_abbrev=False
    )
    fleet.set_defaults(run=_fleet)
    fleet.add_argument(
        "bags", type=Path, nargs="+", metavar="BAG_OR_FOLDER", help="folders are searched in depth"
    )
    _add_replay_options(fleet)
    where = fleet.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=_worker_count, metavar="N", help="local processes; default: one a core"
    )
    where.add_argument(
        "--scheduler", type=_address, metavar="ADDRESS", help="a Dask cluster on shared storage"
    )

    init = commands.add_parser("init", help="print a working configuration for a bag")
    init.set_defaults(run=_init)
    init.add_argument("bag", type=Path, metavar="BAG", help=BAG_HELP)

    check = commands.add_parser(
        "check", help="validate a configuration; translate robot_localization's"
    )
    check.set_defaults(run=_check)
    check.add_argument("file", type=Path, metavar="FILE", help="a parameter file")

    demo = commands.add_parser("demo", help="simulate a drive with sensor faults and replay it")
    demo.set_defaults(run=_demo)
    demo.add_argument("--out", type=Path, default=Path("demo"), metavar="DIR", help="default: demo")
    return parser


def _add_replay_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--config",
        type=Path,
        required=True,
        metavar="FILE",
        help="a parameter file; `init` writes one",
    )
    command.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the results"
    )
    command.add_argument("--no-report", action="store_true", help="leave out report.html")
    command.add_argument(
        "--whole-bag",
        action="store_true",
        help="smooth each row with all of the bag, not with `lag`",
    )
    command.add_argument("--namespace", metavar="NS", help=NAMESPACE_HELP)


def _worker_count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MAX_WORKERS):
        raise argparse.ArgumentTypeError(f"must be from 1 to {MAX_WORKERS}, not {text!r}")
    return int(text)


def _address(text: str) -> str:
    """Given none, Dask would start a cluster with a dashboard; given no host, it would pick one."""
    if not re.fullmatch(r"(\w+://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}", text):
        raise argparse.ArgumentTypeError(f"must be like tcp://127.0.0.1:8786, not {text!r}")
    return text


def _print(lines: Iterable[str], stream: TextIO) -> None:
    """Names from a bag may hold control characters, or letters that the terminal lacks."""
    encoding = stream.encoding or "utf-8"
    for line in lines:
        text = "".join(letter if letter.isprintable() else " " for letter in line)
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def _fail(message: str, code: int) -> int:
    _print([f"{PROGRAM}: {message}"], sys.stderr)
    return code


if __name__ == "__main__":
    sys.exit(main())
