"""Under a limit on memory, a job finishes or is refused with its size. The process survives."""

import re

import large
import pytest
import tiny
from systems import linux_only

pytestmark = linux_only("limits on memory")

REFUSAL = re.compile(r"(needs|reserves) [\d.,]+ [MG]B")


def printed(code):
    return tiny.run_python(f"import large\n{code}").stdout.strip()


@pytest.mark.parametrize(
    ("name", "megabytes"),
    [("model", 500), ("covariance", 500), ("black_box", 500), ("fit", 400), ("smc", 400)],
)
def test_a_job_that_cannot_fit_is_refused_and_small_ones_still_run(name, megabytes):
    code = f"large.leave_room({megabytes} * 10**6); print(large.attempt({name!r}))"
    assert REFUSAL.search(printed(f"{code}; assert tiny.fit(tiny.line()).draws.rows == 200"))


def test_garbage_is_collected_before_it_fills_the_room():
    """Go would wait until there was as much garbage as there are draws."""
    printed(
        "large.leave_room(1400 * 10**6)\n"
        "kept = [large.line_fit().predict(large.table(4000), draws=2000) for _ in range(12)]\n"
        "for _ in range(60): tiny.line().sample_prior(draws=200_000)"
    )


def test_a_large_array_is_not_promised_the_gaps_between_others():
    outcomes = printed(
        "import contextlib; large.leave_room(1500 * 10**6); kept = []\n"
        "with contextlib.suppress(vcal.InputError):\n"
        "    while True:\n"
        "        kept.append(large.line_fit().predict(large.table(3000), 'simulator', 2000))\n"
        "del kept[::2]\n"
        "print(large.attempt('predict', 24 * 10**6)); kept.clear()\n"
        "print(large.attempt('predict', 24 * 10**6))"
    ).splitlines()
    assert REFUSAL.search(outcomes[0]) and outcomes[1] == "finished"


def test_many_draws_of_few_rows_are_counted_in_full():
    """What says where each draw comes from outweighs the draws themselves."""
    outcome = printed(
        "large.leave_room(500 * 10**6)\n"
        "try: large.line_fit().predict({'x': [0.5]}, 'simulator', draws=10**7)\n"
        "except vcal.InputError as error: print(error)"
    )
    assert REFUSAL.search(outcome)


def test_no_call_starts_with_next_to_no_room():
    assert "any call needs" in printed("large.leave_room(2 * 10**7); print(large.attempt('smc'))")


@pytest.mark.slow
@pytest.mark.parametrize("gigabytes", [1, 2, 2.5, 3, 3.5, 4])
@pytest.mark.parametrize("name", large.JOBS)
def test_under_ulimit_a_large_job_finishes_or_gives_its_size(name, gigabytes):
    outcome = printed(
        f"large.limit_addresses(int({gigabytes} * 2**30)); print(large.attempt({name!r}))"
    )
    print(name, gigabytes, outcome)
    assert outcome == "finished" or REFUSAL.search(outcome)


@pytest.mark.slow
@pytest.mark.parametrize("name", large.JOBS)
def test_the_largest_job_that_is_accepted_finishes(name):
    outcome = printed(
        f"large.leave_room(600 * 10**6); size = large.JOBS[{name!r}][1]\n"
        f"while large.attempt({name!r}, size) != 'finished': size = size * 4 // 5\n"
        "print(size)"
    )
    print(name, outcome)
    assert int(outcome) > large.JOBS[name][1] / 20
