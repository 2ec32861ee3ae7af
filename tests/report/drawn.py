"""Reading back what a plot drew."""

import numpy as np


def artist(ax, label):
    """The one artist whose label starts with `label`."""
    (found,) = (a for a in ax.get_children() if str(a.get_label()).startswith(label))
    return found


def points(ax, label):
    """The x and y of a line or a scatter."""
    found = artist(ax, label)
    return np.asarray(found.get_xydata() if hasattr(found, "get_xydata") else found.get_offsets()).T


def is_straight(ax, x, y):
    """Whether the points lie on one line on the page."""
    across, up = ax.transData.transform(np.column_stack([x, y])).T
    return np.allclose(np.polyval(np.polyfit(across, up, 1), across), up, atol=0.01)
