"""Digests at a set hour, each day or each week."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from ....config.alerts import WEEKDAYS, Delivery
from ....store.ledger import Ledger
from ..lines import now


@dataclass(frozen=True)
class Timetable:
    hour: time
    weekday: int | None
    zone: ZoneInfo | None  # None is the machine's

    @classmethod
    def of(cls, settings: Delivery) -> Self | None:
        if settings.digest_at is None:
            return None
        weekday = WEEKDAYS.index(settings.digest_day) if settings.digest_day else None
        zone = ZoneInfo(settings.timezone) if settings.timezone else None
        return cls(settings.digest_at, weekday, zone)

    def next_after(self, moment: datetime) -> datetime:
        today = moment.astimezone(self.zone).date()
        days = (today + timedelta(ahead) for ahead in range(8))
        hours = (
            datetime.combine(day, self.hour, self.zone).astimezone(moment.tzinfo)
            for day in days
            if self.weekday in (None, day.weekday())
        )
        return next(hour for hour in hours if hour > moment)

    def is_due(self, ledger: Ledger, through: int) -> bool:
        """It goes by the oldest alert that waits, so an hour that was missed is made up for.

        Word of the station itself does not wait, nor does an alert from a clock that was ahead.
        """
        if not (oldest := ledger.alerts.to_send(through, 1)):
            return False
        raised = datetime.fromisoformat(oldest[0].line["raised"])
        is_early = raised - timedelta(hours=1) < now() < self.next_after(raised)
        return not is_early or ledger.alerts.has_notice_to_send(through)
