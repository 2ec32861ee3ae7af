"""Several data sets as one."""

from collections.abc import Sequence

import numpy as np

from jaxalt.errors import InputError
from jaxalt.experiment.data import Data, Profiles
from jaxalt.experiment.retiming import retimed_data
from jaxalt.model.matching.columns import source
from jaxalt.numerics.grouping import first_rows, group_numbers


def pool(variables: Sequence[str], sets: Sequence[Data]) -> Data:
    """All the rows, with the columns of a model's `variables`, under its names for them."""
    time_unit = next((data.time_unit for data in sets if data.time_unit), "")
    sets = [retimed_data(data, "one set of data", "the other", time_unit) for data in sets]
    # For each set and variable: its header there, and whether it varies in time.
    sources = [{name: source(data, name) for name in variables} for data in sets]
    varying = [name for name in variables if any(s[name][1] for s in sources)]
    columns = {}
    labels = {}
    for name in (name for name in variables if name not in varying):
        parts = [data.columns[s[name][0]] for data, s in zip(sets, sources, strict=True)]
        texts = [dict(data.labels).get(s[name][0]) for data, s in zip(sets, sources, strict=True)]
        columns[name] = np.concatenate(parts)
        if any(texts) and all(t or np.isnan(p).all() for t, p in zip(texts, parts, strict=True)):
            # Each set numbers its categories in its own way, so number them afresh from the text.
            known = sorted({word for own in texts for word in own or ()})
            codes = [np.array([*map(known.index, own or ()), np.nan]) for own in texts]
            columns[name] = np.concatenate(
                [c[np.nan_to_num(p, nan=-1).astype(int)] for c, p in zip(codes, parts, strict=True)]
            )
            labels[name] = tuple(known)
        elif any(texts):
            raise InputError(f"{name} is text in one set of data, but numbers in the other.")
    entries = [np.zeros(len(data)) if data.entry is None else data.entry for data in sets]
    profiles, profile = _pool_profiles(sets, sources, varying) if varying else (None, None)
    return Data(
        lower=np.concatenate([data.lower for data in sets]),
        upper=np.concatenate([data.upper for data in sets]),
        count=np.concatenate([data.count for data in sets]),
        entry=None if all(data.entry is None for data in sets) else np.concatenate(entries),
        columns=columns,
        profiles=profiles,
        profile=profile,
        labels=tuple(labels.items()),
        time_unit=time_unit,
    )


def _pool_profiles(
    sets: Sequence[Data], sources: list[dict[str, tuple[str, bool]]], varying: list[str]
) -> tuple[Profiles, np.ndarray]:
    """A stress that varies in one set becomes a flat profile in those where it is constant."""
    starts: list[np.ndarray] = []
    ramps = []
    positions = []
    levels: dict[str, list[np.ndarray]] = {name: [] for name in varying}
    for data, found in zip(sets, sources, strict=True):
        logged = data.profiles or Profiles(np.zeros((1, 1)), {}, None)
        row_profile = np.zeros(len(data), int) if data.profile is None else data.profile
        steady = [data.columns[found[name][0]] for name in varying if not found[name][1]]
        # Rows share a pooled profile if they share their old one and every constant stress.
        position = group_numbers([row_profile, *steady], len(data))
        positions.append(position + len(starts))
        for row in first_rows(position):
            # Shorter profiles are padded with infinite starts.
            is_segment = np.isfinite(logged.start[row_profile[row]])
            starts.append(logged.start[row_profile[row], is_segment])
            ramps.append(
                np.zeros(is_segment.sum())
                if logged.ramp is None
                else logged.ramp[row_profile[row], is_segment]
            )
            for name in varying:
                header, varies = found[name]
                level = (
                    logged.levels[header][row_profile[row], is_segment]
                    if varies
                    else data.columns[header][row]
                )
                levels[name].append(np.broadcast_to(level, is_segment.sum()))
    names = [str(index + 1) for index in range(len(starts))]
    return Profiles.stack(names, starts, levels, ramps), np.concatenate(positions)
