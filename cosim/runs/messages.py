"""The messages of a run, as they are stored."""

from typing import Any

from cosim.simulation.history import Day
from cosim.simulation.message_bus import Envelope

MESSAGE_KEYS = ("interval", "sender", "receiver", "kind", "round")


def message_records(day: Day) -> list[dict[str, Any]]:
    return [
        {
            "time": day.inputs.profiles.timeline.label_at(envelope.time_s),
            "interval": envelope.interval,
            "sender": envelope.sender,
            "receiver": envelope.receiver,
            **_fate(envelope),
            "content": envelope.message.stored(),
        }
        for envelope in day.messages
    ]


def _fate(envelope: Envelope) -> dict[str, Any]:
    if envelope.lost:
        return {"lost": True}
    return {"delay_s": envelope.delay_s} if envelope.delay_s else {}
