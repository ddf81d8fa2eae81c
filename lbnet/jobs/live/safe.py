"""The outputs that stand in for a result which cannot be trusted."""

from dataclasses import replace

from lbnet.jobs.job import Job
from lbnet.results import (
    Alert,
    Beam,
    BeamReason,
    BeamState,
    CameraFault,
    Collision,
    CollisionState,
    FailSafe,
    Function,
    Mirror,
    MirrorState,
    Result,
)


def safe_result(job: Job, reason: FailSafe, frame: int, time_s: float, file: str | None) -> Result:
    """What `Pipeline.stalled` gives, without a pipeline: the beam is low, and the rest unavailable."""
    result = Result(frame, time_s, file, CameraFault.STALLED, fail_safe=reason)
    if Function.BEAM in job.functions:
        beam = Beam(BeamState.LOW, BeamReason.UNAVAILABLE, [], [False] * job.beam.segments)
        result = replace(result, lights=[], beam=beam)
    if Function.FORWARD in job.functions:
        result = replace(result, vehicles=[], collision=Collision(CollisionState.UNAVAILABLE))
    if Function.MIRROR in job.functions:
        result = replace(result, mirror=Mirror(MirrorState.UNAVAILABLE, [], Alert.NONE))
    return result


def _dipped(beam: Beam, reason: BeamReason) -> Beam:
    return Beam(BeamState.LOW, reason, [], [False] * len(beam.segments))


def degraded(result: Result, reason: FailSafe) -> Result:
    """For a fault beside a working camera. Nothing is said to be clear, but a warning still reaches the driver."""
    beam, collision, mirror = result.beam, result.collision, result.mirror
    if collision and collision.state == CollisionState.CLEAR:
        collision = Collision(CollisionState.UNAVAILABLE)
    if mirror and mirror.state == MirrorState.CLEAR:
        mirror = replace(mirror, state=MirrorState.UNAVAILABLE)
    beam = beam and _dipped(beam, BeamReason.UNAVAILABLE)
    return replace(result, beam=beam, collision=collision, mirror=mirror, fail_safe=reason)


def with_beam_held(result: Result) -> Result:
    """For the moment after a safe output, so that a fault which comes and goes does not flash the lamps."""
    beam = result.beam
    if beam is None or not (beam.state == BeamState.HIGH or any(beam.segments)):
        return result
    return replace(result, beam=_dipped(beam, BeamReason.HOLD if beam.state == BeamState.HIGH else beam.reason))
