"""Lengths of footage in words, and rates that are given only where there is enough of it."""

HOUR_S = 3600
SHORTEST_FOR_A_RATE_S = 300  # in less, a single event would read as more than a dozen an hour


def duration_words(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest_s = divmod(round(seconds), 60)
    return f"{minutes} min {rest_s} s" if minutes < 60 else "{} h {} min".format(*divmod(round(seconds / 60), 60))


def per_hour(count: int, seconds: float) -> float | None:
    return count * HOUR_S / seconds if round(seconds, 3) >= SHORTEST_FOR_A_RATE_S else None
