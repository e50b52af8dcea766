"""Why a message is not fused, and what to do about it."""

ADVICE = {
    "malformed": "the bytes are cut off or are not of the topic's type; check the publisher",
    "not_a_number": "a fused value is NaN or infinite; check the driver",
    "absurd": "a fused value is physically impossible; check the driver and its units",
    "bad_quaternion": "the orientation is not a rotation; fix the driver, or fuse no angle",
    "unmeasured": "the covariance marks every fused axis as not measured; "
    "set `stddev` if the values are good",
    "bad_covariance": "the covariance is not positive; fix the driver, or set `stddev`",
    "no_course": "the velocity is NaN; normal for a receiver at rest or without a fix",
    "unknown_beacon": "no beacon on this topic has that `frame_id`; add it, or correct the name",
    "no_fix": "the receiver has no fix (a negative status, or latitude and longitude 0); "
    "check its view of the sky, and that the driver sets the status",
    "no_datum": "`wait_for_datum` is set; call the datum service, or set `datum`",
    "far_from_datum": "the fix is thousands of kilometres from the datum; check `datum`",
    "out_of_range": "the range is outside min_range and max_range; normal with nothing in view",
    "no_field": "the message has no number at that path; check `field`",
    "no_clock": "there was no clock yet; with use_sim_time, something must publish /clock",
    "zero_stamp": "the header's stamp is zero; fix the driver, or set `stamps: received`",
    "future": "the stamp is ahead of the clock; synchronise the clocks, or set `stamps: received`",
    "late": "the stamp is older than `history`, or than the last reset; if that lasts, "
    "synchronise the clocks, raise `history`, or set `stamps: received`",
    "duplicate": "the stamp was seen before; look for a second publisher or a driver that repeats",
    "unordered": "the pose is older than the one before, so it cannot be differenced",
    "jump": "the pose restarted at zero or jumped, and is carried on from where it was; "
    "if that recurs, check the driver and its power supply",
    "flood": "the topic is faster than the limit for one sensor; throttle it",
    "overflow": "too many measurements were waiting to be fused; throttle the topic",
    "shed": "the node fell behind, or the transport lost them; throttle the topic, lower `rate`, "
    "or set `reliable: true`",
    "internal_error": "this is a bug in robust_estimation; please report it",
}


class Drop(Exception):
    """Raised on the way from bytes to a measurement. The cause is a key of `ADVICE`."""

    def __init__(self, cause: str, detail: str = "") -> None:
        self.cause = cause
        self.detail = detail
