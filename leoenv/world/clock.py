"""Times: parsing them, and counting them in seconds."""

from datetime import UTC, date, datetime

import numpy as np

from dujo import InputError

Time = str | datetime | np.datetime64

DAY_S = 86_400.0
UNIX_EPOCH_JD = 2_440_587.5


def parse_time(value: object) -> datetime:
    """A time in UTC from ISO 8601 text or a date and time; without a zone, it is in UTC."""
    time = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
    try:
        if isinstance(time, date):
            time = time.isoformat()
        parsed = datetime.fromisoformat(time.strip().upper() if isinstance(time, str) else "")
    except ValueError:
        raise InputError(
            f"{value!r} is not a time; write it in ISO 8601, such as 2025-07-16T16:00:00Z"
        ) from None
    if not 1957 <= parsed.year <= 2200:
        raise InputError(f"the time {value} is out of range; give a year from 1957 to 2200")
    return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def unix_seconds(times: np.ndarray) -> np.ndarray:
    """Seconds since 1970 of ``datetime64`` values."""
    return (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
