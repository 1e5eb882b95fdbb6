"""Recognises the columns of a table by their English or Portuguese headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..config.errors import UserError
from ..config.text import words_of

DATE_ROLES = ("date", "start", "end")
_LINKING_WORDS = {"de", "da", "do", "of"}
_UNITS = {"ha", "hectares", "deg", "degrees", "graus", "dd"}
_OTHER_AREA_UNITS = re.compile(r"\b(k?m2|acres?|ac|alq\w*|mil|1000)\b")


def _key(header: str) -> str:
    words = words_of(re.sub(r"[(\[].*[)\]]", "", header))
    return "".join(word for word in words if word not in _LINKING_WORDS | _UNITS) or "".join(words)


def _keys(headers: str) -> list[str]:
    return [_key(header) for header in headers.split(",")]


# Portuguese is tried before English, and specific names first. A shapefile cuts names short.
_PORTUGUESE = {
    "date": _keys("data colheita,data corte,dt colheita,dt corte,data_colhe,data"),
    "start": _keys(
        "início corte,início colheita,data início corte,data início,data inicial,início"
    ),
    "end": _keys(
        "fim corte,fim colheita,término corte,data fim corte,data fim,data final,fim,término,"
        "quinzena"
    ),
    "farm": _keys("fazenda,nome fazenda,propriedade,grupo"),
    "zone": _keys(
        "talhão,id talhão,cod talhão,código talhão,zona,código,cod,fazenda,"
        "cod município,código município,código ibge,cd_mun,município,nm_mun,nome"
    ),
    "area": _keys("área colhida,área cortada,área referência"),
    "season": _keys("safra,ano safra,ano"),
    "planted": _keys("data plantio,dt plantio,plantio,plantado em"),
    "standing": _keys("em pé em,ainda em pé em,ainda em pé,data em pé,em pé"),
    "spared": _keys("não colher,não colher nesta safra,sem colheita,fora safra"),
    "kind": _keys("evento,registro,situação,tipo"),
    "month": _keys("mês"),
    "rain": _keys("chuva,chuva mm,precipitação,precipitação mm"),
}
_ENGLISH = {
    "lon": _keys("longitude,lon,long,lng,x"),
    "lat": _keys("latitude,lat,y"),
    "date": _keys("harvest date,date harvest,cut date,cut on,harvest_da,date"),
    "start": _keys("cut start,harvest start,start date,start"),
    "end": _keys("cut end,harvest end,end date,end,fortnight"),
    "farm": _keys("farm,farm name,group"),
    "zone": _keys("zone,zone id,field,field id,id,farm,municipality,zone name,name,field name"),
    "area": _keys("harvested area,harvested_ha,reference area,reference_ha,area,hectares,ha"),
    "season": _keys("season,year"),
    "planted": _keys("planting date,date planted,plant date,planted on,planted,planting"),
    "standing": _keys("standing on,still standing on,still standing,standing date,standing"),
    "spared": _keys("not for harvest,not for harvest this season,not due"),
    "kind": _keys("kind,event,record,status,state,type"),
    "month": _keys("month"),
    "rain": _keys("mm,rain,rain mm,rainfall,rainfall mm,precipitation,precipitation mm"),
}


@dataclass(frozen=True)
class Columns:
    """Finds columns by role. Several may name a zone, as a field and its municipality do."""

    headers: Sequence[str]

    def all(self, role: str) -> list[int]:
        return self._by_role[role]

    @cached_property
    def _by_role(self) -> dict[str, list[int]]:
        keys = [_key(header) for header in self.headers]
        return {
            role: [index for wanted in known for index, key in enumerate(keys) if key == wanted]
            for role, english in _ENGLISH.items()
            for known in [dict.fromkeys([*_PORTUGUESE.get(role, ()), *english])]
        }

    def one(self, role: str) -> int | None:
        return next(iter(self.all(role)), None)

    @property
    def has_points(self) -> bool:
        return bool(self.all("lon") and self.all("lat"))

    @property
    def has_places(self) -> bool:
        return self.has_points or bool(self.all("zone"))

    @property
    def has_dates(self) -> bool:
        return any(map(self.all, DATE_ROLES))

    @property
    def has_values(self) -> bool:
        return self.has_dates or bool(self.all("area"))

    @property
    def in_portuguese(self) -> bool:
        known = {key for keys in _PORTUGUESE.values() for key in keys}
        return any(_key(header) in known or "área" in header.lower() for header in self.headers)

    def check(self, path: Path) -> None:
        for role in ("lon", "lat", *(DATE_ROLES if self.has_dates else ["area"])):
            found = [self.headers[index] for index in self.all(role)]
            if len(found) > 1 and _key(found[0]) == _key(found[1]):
                raise UserError(f'{path}: two columns are headed "{found[0]}"; rename one')
            if role == "area":
                self.check_hectares(path, self.all(role)[0])

    def check_hectares(self, path: Path, column: int) -> None:
        if _OTHER_AREA_UNITS.search(" ".join(words_of(header := self.headers[column]))):
            raise UserError(f'{path}: column "{header}" is not in hectares; convert it')
