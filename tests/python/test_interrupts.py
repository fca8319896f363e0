"""Ctrl-C during a call of the library."""

import signal
import subprocess

import pytest
import tiny
from systems import signals

ENDLESS = "method=vcal.NUTS(tune=10**8)"


@pytest.mark.parametrize(
    "simulator",
    [
        "",
        "simulator=tiny.straight",
        "simulator=tiny.straight, thread_safe=True",
        "simulator=lambda *_: time.sleep(1000)",
    ],
)
@signals
def test_ctrl_c_stops_a_fit_and_leaves_the_process_usable(simulator):
    """The timer's thread also shows that the GIL is free while the library works."""
    code = f"""
        import signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        model = tiny.line({simulator})
        threading.Timer(0.3, lambda: print("fitting", flush=True)).start()
        try:
            model.fit({ENDLESS})
        except KeyboardInterrupt:
            print("stopped", tiny.fit(tiny.line()).draws.rows)
        for thread in threading.enumerate():
            if thread.daemon:
                thread.join()
    """
    with subprocess.Popen(tiny.command(code), stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "fitting\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "stopped 200\n"
        finally:
            process.kill()
    assert process.returncode == 0


@pytest.mark.parametrize(
    "call",
    [
        "fit.sensitivity(samples=10**4)",
        "fit.validate(folds=12)",
        "fit.predict(tiny.AT, 'simulator')",
    ],
)
def test_ctrl_c_stops_the_calls_of_a_simulator(call):
    tiny.run_python(f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        calls = None

        def simulator(inputs, parameters):
            if calls is not None:
                calls.append(None)
                signal.raise_signal(signal.SIGINT)
            return tiny.straight(inputs, parameters)

        fit, calls = tiny.fit(tiny.line(simulator=simulator)), []
        try:
            {call}
        except KeyboardInterrupt:
            for thread in threading.enumerate():
                if thread.daemon:
                    thread.join()
            sys.exit(len(calls) != 1)
        sys.exit("not interrupted")
    """)


@pytest.mark.parametrize(
    ("function", "call"),
    [
        (
            "design_at",
            "vcal.design(10**6, parameters=dict.fromkeys('abc', (0, 1)), kind='maximin')",
        ),
        ("model_sample_prior", "gamma.sample_prior(draws=3 * 10**6)"),
        ("fit_sensitivity", "fit.sensitivity(samples=3 * 10**6)"),
    ],
)
def test_ctrl_c_cancels_the_work_itself(function, call):
    done = tiny.run_python(f"""
        import signal, threading
        from vcal._native.handles import Library
        signal.signal(signal.SIGINT, signal.default_int_handler)
        fit, plain = tiny.fit(tiny.line()), Library.call
        gamma = tiny.line(parameters=dict.fromkeys("ab", vcal.Gamma(2, 1)))

        def interrupted(self, name, *arguments):
            if name == {function!r}:
                threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
            try:
                plain(self, name, *arguments)
            except RuntimeError as error:
                print(error)

        Library.call = interrupted
        try:
            {call}
        except KeyboardInterrupt:
            for thread in threading.enumerate():
                if thread.daemon:
                    thread.join()
    """)
    assert done.stdout.startswith("cancelled")
