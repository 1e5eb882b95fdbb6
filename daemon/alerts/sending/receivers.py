"""The webhook and apprise. Their addresses are secrets, so no library's message is passed on."""

import hmac
import json
import logging
import queue
import threading
import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from ....config.alerts import Secret
from ....config.errors import UserError, install_command
from ....config.language import Language
from ....config.station import Station
from ....store.ledger.alerts import Line
from .digest import boards_for, digest
from .timetable import Timetable

_ALERTS_IN_A_POST = 200
FAILURES_BEFORE_FALLBACK = 2  # in a row, after which the message itself may be to blame


class Refused(Exception):
    """With a cause in our own words, which is safe to show."""

    def __init__(self, cause: str, retry_after: float = 0, status: int = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after  # seconds
        self.may_be_the_content = 400 <= status <= 500 and status not in (408, 429)


@dataclass(frozen=True)
class Receiver:
    name: str
    address: str = field(repr=False)
    send: Callable[[list[Line], int], None] = field(repr=False)  # also given the failures so far
    timeout: float
    batch: int = -1  # all that wait
    pause: float = 0  # seconds after each delivery
    timetable: Timetable | None = None

    def attempt(self, lines: list[Line], failures: int = 0) -> Refused | None:
        """Why it failed, if it did. A receiver that answers drop by drop is left behind."""
        outcome = queue.SimpleQueue[Refused | None]()
        send = partial(self._send, lines, failures)
        threading.Thread(target=lambda: outcome.put(send()), daemon=True).start()
        try:
            return outcome.get(timeout=self.timeout)
        except queue.Empty:
            return Refused(f"no answer in {self.timeout:g} s")

    def _send(self, lines: list[Line], failures: int) -> Refused | None:
        try:
            self.send(lines, failures)
        except Refused as refusal:
            return refusal
        except Exception as error:
            return Refused(type(error.reason if isinstance(error, URLError) else error).__name__)
        return None


def open_receivers(station: Station) -> list[Receiver]:
    receivers, settings, timeout = [], station.alerts, station.alerts.timeout_seconds
    if settings.webhook_url and settings.webhook_key:
        url = _webhook_url(settings.webhook_url)
        key = settings.webhook_key.reveal("alerts.webhook_key").encode()
        post = partial(_post, url, key, timeout)
        receivers.append(Receiver("webhook", url, post, timeout, batch=_ALERTS_IN_A_POST))
    if settings.notify_urls:
        pause, timetable = 60 * settings.digest_minutes, Timetable.of(settings)
        for number, (url, service) in enumerate(_services(settings.notify_urls).items(), start=1):
            notify = partial(_notify, station, service)
            name = f"notify-{number}"
            receivers.append(Receiver(name, url, notify, timeout, pause=pause, timetable=timetable))
    return receivers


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


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _post(url: str, key: bytes, timeout: float, lines: list[Line], failures: int) -> None:
    body, stamp = json.dumps({"alerts": lines}).encode(), str(int(time.time()))
    signature = hmac.new(key, stamp.encode() + b"." + body, "sha256").hexdigest()
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "canewatch",
        "X-Canewatch-Timestamp": stamp,
        "X-Canewatch-Signature": f"sha256={signature}",
    }
    request = urllib.request.Request(url, body, headers)
    try:
        urllib.request.build_opener(_NoRedirects).open(request, timeout=timeout).close()
    except HTTPError as answer:
        answer.close()
        wait = _seconds(answer.headers["Retry-After"])
        raise Refused(f"HTTP {answer.code}", wait, answer.code) from None


def _seconds(retry_after: str | None) -> float:
    """The header holds seconds, or a date."""
    if (text := (retry_after or "").strip()).isdecimal():
        return float(text)
    try:
        return parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0


def _services(secret: Secret) -> dict[str, Any]:
    """One for each address, so that a dead one does not make the others hear things twice."""
    key = "alerts.notify_urls"
    try:
        import apprise
    except ImportError:
        raise UserError(f"{key}: needs the `notify` extra: {install_command('notify')}") from None
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):  # they log addresses
        logger = logging.getLogger(name)
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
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


def _notify(station: Station, service: Any, lines: list[Line], failures: int) -> None:
    """apprise does not say why it failed, so a digest that keeps failing is tried as one line."""
    whole = min(plugin.body_maxlen for plugin in service)
    boards, language = boards_for(station.data, lines), Language(station.language)
    for room in (whole, 0) if failures >= FAILURES_BEFORE_FALLBACK else (whole,):
        title, body = digest(lines, room, boards, language, is_repeat=bool(failures))
        if not body or service.notify(title=title, body=body, body_format="text"):
            return
    raise Refused("the service refused the message, or cannot be reached")
