"""The start of the `hydrogeo` command. It imports nothing until it is ready for Ctrl-C."""

import os  # Python has loaded both already
import sys

_STOPPED = "\nStopped. Earlier results are unchanged.\n"
_stopping = False


def main() -> None:
    """Run the command line. Once asked to stop, it ends with code 130 and no traceback."""
    sys.unraisablehook = _unraisable
    try:
        _run()
    except BaseException as fault:
        # An interrupted import may come out as any error, such as ImportError or RuntimeError.
        ended = isinstance(fault, SystemExit) and fault.code in (0, 130)
        if ended or not (_stopping or isinstance(fault, KeyboardInterrupt)):
            raise
        sys.stderr.write(_STOPPED)
        sys.exit(130)


def _run() -> None:
    import signal

    # A job in the background is started deaf to Ctrl-C, and stays so.
    heard = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    try:
        for number in heard:
            signal.signal(number, _stop)
        from hydrogeo import cli

        cli.main()
    finally:
        for number in heard:  # the run has been tidied up, so the process may now simply end
            signal.signal(number, signal.SIG_DFL)


def _stop(number: int, frame: object) -> None:
    global _stopping
    if "hydrogeo.runner" not in sys.modules:  # no task has begun, so there is nothing to tidy
        os.write(2, _STOPPED.encode())
        os._exit(130)
    _stopping = True
    sys.excepthook = lambda *fault: None  # compiled modules print what interrupted their import
    raise KeyboardInterrupt


def _unraisable(report: "sys.UnraisableHookArgs") -> None:
    """Python prints and drops an interrupt that lands in a finaliser, so it is sent again."""
    if isinstance(report.exc_value, KeyboardInterrupt):
        import _thread
        import threading

        again = threading.Timer(0.01, _thread.interrupt_main)
        again.daemon = True
        again.start()
    elif not _stopping:  # half-made objects fail as they are collected
        sys.__unraisablehook__(report)


if __name__ == "__main__":
    main()
