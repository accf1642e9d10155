import random

import numpy as np
import pytest

from tapewatch.engine.waiting import WaitingEvents


@pytest.mark.parametrize("seed", range(30))
def test_the_steps_tell_exactly_what_still_waits_even_when_the_clock_steps_back(seed):
    rng = random.Random(seed)
    queue, times = WaitingEvents(), []
    for _ in range(40):
        new = [rng.randrange(100) for _ in range(rng.randrange(4))]
        queue.add(range(len(times), len(times) + len(new)), np.array(new, np.int64))
        times += new
        queue.release(rng.randrange(90), rng.randint(0, len(times)) * (rng.random() < 0.1))
        recovered = WaitingEvents()
        recovered.add(range(len(times)), np.array(times, np.int64))
        recovered.drop_released(queue.steps())
        assert recovered.events == queue.events
        queue = rng.choice([queue, recovered])
