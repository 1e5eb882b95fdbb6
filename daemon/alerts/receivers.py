"""The receivers of alerts: a signed webhook, and apprise services, which get digests.

Their addresses are secrets, so no library's message is logged or passed on.
"""

import hmac
import json
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass
from zoneinfo import ZoneInfo

import urllib3
from apscheduler.triggers.cron import CronTrigger
from urllib3.exceptions import InvalidHeader
from urllib3.util import parse_url

from ...config.alerts import WEEKDAYS, Delivery, Secret
from ...config.errors import UserError, install_command
from ...config.language import Language
from ...config.station import Station
from ...store.ledger.alerts import Line
from ..process.log import silence
from .digest import boards_for, digest, regions_for
from .lines import new_line, now

_ALERTS_IN_A_POST = 200
FAILURES_BEFORE_FALLBACK = 2  # after so many in a row, the message itself may be the cause


class Refused(Exception):
    """A delivery failed. The cause is in our own words, so it is safe to show."""

    def __init__(self, cause: str, retry_after: float = 0, status: int = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after  # seconds
        self.may_be_the_content = 400 <= status <= 500 and status not in (408, 429)


class DigestTime:
    """The local time of a daily or weekly digest."""

    def __init__(self, settings: Delivery) -> None:
        at = settings.digest_at
        assert at is not None
        self._zone = ZoneInfo(settings.timezone) if settings.timezone else None  # the machine's
        day = WEEKDAYS.index(settings.digest_day) if settings.digest_day else None
        # The trigger works on local times labelled as UTC. Given the zone, it would fire twice in
        # the hour that repeats when daylight saving ends.
        self._trigger = CronTrigger(
            day_of_week=day, hour=at.hour, minute=at.minute, second=at.second, timezone=UTC
        )

    def next_after(self, moment: datetime) -> datetime:
        # It starts a day early, since a time that daylight saving skips comes an hour later.
        local = moment.astimezone(self._zone).replace(tzinfo=UTC) - timedelta(days=1)
        while True:
            local = self._trigger.get_next_fire_time(None, local + timedelta(seconds=1))
            assert local
            if (instant := local.replace(tzinfo=self._zone).timestamp()) > moment.timestamp():
                return datetime.fromtimestamp(instant, UTC)

    def is_due(self, oldest: Line) -> bool:
        """Returns whether the time has come since the oldest unsent alert was raised.

        So a digest that was missed or has failed stays due until it is delivered. An alert that
        was raised under a clock that ran ahead does not wait.
        """
        raised = datetime.fromisoformat(oldest["raised"])
        return not raised - timedelta(hours=1) < now() < self.next_after(raised)


@dataclass(frozen=True)
class Receiver:
    name: str
    address: str = field(repr=False)
    send: Callable[[list[Line], int], None] = field(repr=False)  # also given the failures so far
    timeout: float
    batch: int = -1  # all that wait
    pause: float = 0  # seconds after each delivery
    digest_time: DigestTime | None = None

    def attempt(self, lines: list[Line], failures: int = 0) -> Refused | None:
        """Sends the lines, and returns the refusal if there is one.

        A thread enforces the time limit, since a socket's timeout restarts with each byte.
        """
        outcome = queue.SimpleQueue[Refused | None]()

        def send() -> None:
            try:
                self.send(lines, failures)
                outcome.put(None)
            except Exception as error:
                outcome.put(error if isinstance(error, Refused) else Refused(type(error).__name__))

        threading.Thread(target=send, daemon=True).start()
        try:
            return outcome.get(timeout=self.timeout)
        except queue.Empty:
            return Refused(f"no answer in {self.timeout:g} s")


def open_receivers(station: Station) -> list[Receiver]:
    silence("apprise", "urllib3", "requests_oauthlib", "oauthlib")  # they log addresses
    receivers, settings, timeout = [], station.alerts, station.alerts.timeout_seconds
    if settings.webhook_url and settings.webhook_key:
        url = _webhook_url(settings.webhook_url)
        key = settings.webhook_key.reveal("alerts.webhook_key").encode()
        post = partial(_post, url, key, timeout)
        receivers.append(Receiver("webhook", url, post, timeout, batch=_ALERTS_IN_A_POST))
    if settings.notify_urls:
        pause = 60 * settings.digest_minutes
        at = None if settings.digest_at is None else DigestTime(settings)
        for number, (url, service) in enumerate(_services(settings.notify_urls).items(), start=1):
            notify = partial(_notify, station, service)
            name = f"notify-{number}"
            receivers.append(Receiver(name, url, notify, timeout, pause=pause, digest_time=at))
    return receivers


def send_directly(
    receivers: list[Receiver], kind: str, stream: str | None, message: str
) -> dict[str, Refused | None]:
    """Sends a notice that is not in the ledger, once, and returns the outcome by receiver."""
    line = new_line([stream, message], kind=kind, stream=stream, message=message)
    return {receiver.name: receiver.attempt([line]) for receiver in receivers}


def _webhook_url(secret: Secret) -> str:
    url = secret.reveal("alerts.webhook_url")
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        usable = usable and not parts.username and url.isascii() and len(url.split()) == 1
    except ValueError:
        usable = False
    if not usable:
        raise UserError(
            f"alerts.webhook_url: {secret.place} must hold one http:// or https:// address, "
            "in ASCII and without a user name"
        )
    return url


def _pool_for(url: str) -> urllib3.PoolManager:
    """Returns a pool that follows the proxy variables, which urllib3 does not read itself."""
    target = urlsplit(url)
    if not (address := getproxies().get(target.scheme)) or proxy_bypass(target.netloc):
        return urllib3.PoolManager()
    proxy = parse_url(address if "://" in address else f"http://{address}")
    # urllib3 encodes the login as Latin-1, so this decoding keeps its bytes.
    login = urllib3.make_headers(proxy_basic_auth=proxy.auth and unquote(proxy.auth, "latin-1"))
    return urllib3.ProxyManager(proxy.url, proxy_headers=login)


def _post(url: str, key: bytes, timeout: float, lines: list[Line], failures: int) -> None:
    body, stamp = json.dumps({"alerts": lines}).encode(), str(int(time.time()))
    signature = hmac.new(key, stamp.encode() + b"." + body, "sha256").hexdigest()
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "canewatch",
        "X-Canewatch-Timestamp": stamp,
        "X-Canewatch-Signature": f"sha256={signature}",
    }
    with _pool_for(url) as pool:
        answer = pool.request(
            "POST",
            url,
            body=body,
            headers=headers,
            timeout=timeout,
            retries=False,
            redirect=False,
            preload_content=False,  # the answer's body is not needed, and may be endless
        )
        answer.close()
    if not 200 <= answer.status < 300:
        retry_after = 0
        with suppress(InvalidHeader, ValueError, OverflowError):
            retry_after = urllib3.Retry().get_retry_after(answer) or 0
        raise Refused(f"HTTP {answer.status}", retry_after, answer.status)


def _services(secret: Secret) -> dict[str, Any]:
    """Returns a notifier for each address, so that one failure repeats nothing to the others."""
    key = "alerts.notify_urls"
    try:
        import apprise
    except ImportError:
        raise UserError(f"{key}: needs the `notify` extra: {install_command('notify')}") from None
    asset = apprise.AppriseAsset(async_mode=False, http_redirects=False)
    services = {}
    for number, url in enumerate(secret.reveal(key).split(), start=1):
        service = apprise.Apprise(asset=asset)
        try:
            understood = service.add(url)
        except Exception:
            understood = False
        if not understood:
            raise UserError(f"{key}: address {number} in {secret.place} is not one apprise knows")
        services[url] = service
    return services


# ntfy turns a longer message into an attachment, or refuses it. apprise allows 7,800 characters.
_ROOM = {"ntfy": 4096}


def _notify(station: Station, service: Any, lines: list[Line], failures: int) -> None:
    """Sends a digest. apprise gives no cause, so one that keeps failing is tried as one line."""
    whole = min(_ROOM.get(str(plugin.service_name)) or plugin.body_maxlen for plugin in service)
    boards, language = boards_for(station.data, lines), Language(station.language)
    regions = regions_for(station, lines)
    for room in (whole, 0) if failures >= FAILURES_BEFORE_FALLBACK else (whole,):
        title, body = digest(
            lines, room, boards, language, is_repeat=bool(failures), regions=regions
        )
        if not body or service.notify(title=title, body=body, body_format="text"):
            return
    raise Refused("the service refused the message, or cannot be reached")
