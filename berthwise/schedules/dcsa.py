"""What the standards of the Digital Container Shipping Association share."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from berthwise.schedules.entries import RANGES, Entry, Notes

FOOT = 0.3048


class Open(BaseModel):
    """Only what we read is declared. The names are the standard's."""

    model_config = ConfigDict(extra="ignore", coerce_numbers_to_str=True, allow_inf_nan=False)


class Vessel(Open):
    vesselName: str = ""
    vesselIMONumber: str = ""
    lengthOverall: float = 0
    width: Any = None  # only some cases have a use for it, so a faulty one is passed over
    vesselSizeUnit: str = "MTR"
    draft: float = 0
    draftUnit: str = "MTR"

    def entry(self, place: str, reference: str, eta: datetime, notes: Notes) -> Entry:
        imo, unit = self.vesselIMONumber, FOOT if self.vesselSizeUnit == "FOT" else 1
        has_width = isinstance(self.width, int | float) and 0 < self.width * unit <= RANGES["beam"][1]
        if len(imo) == 7 and imo.isdigit() and sum(int(d) * (7 - k) for k, d in enumerate(imo[:6])) % 10 != int(imo[6]):
            notes.mark("kept although the IMO number has a wrong check digit", place)
        keys = {
            "imo": imo,
            "reference": reference,
            "length": self.lengthOverall * unit,
            "beam": self.width * unit if has_width else 0,
            "draft": self.draft * (FOOT if self.draftUnit == "FOT" else 1),
        }
        return Entry(
            place,
            self.vesselName or imo or reference or place,
            eta,
            keys={key: value for key, value in keys.items() if value},
        )
