import asyncio

import pytest

from service.serving.processes.turns import Crowded, Turns


def test_a_spare_place_is_only_for_an_owner_who_holds_none():
    async def scenario():
        turns = Turns(2, max_waiting=5, spare=1)
        for _ in range(2):
            await turns.take("heavy", 0)
        third = asyncio.create_task(turns.take("heavy", 60))
        await turns.take("light", 0)
        with pytest.raises(Crowded):
            await turns.take("late", 0)
        turns.give_back("light")
        assert (turns.busy, turns.waiting) == (2, 1)
        turns.give_back("heavy")
        await third
        assert (turns.busy, turns.waiting) == (2, 0)

    asyncio.run(scenario())
