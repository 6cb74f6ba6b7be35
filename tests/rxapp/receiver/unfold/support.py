import json

import numpy as np


def share_of_board_wraps(outside_data, name, wraps):
    """Those that agree with the sine fits, which hold up to a constant a segment."""
    folder = outside_data / "real"
    segments = json.loads((folder / "answers.json").read_text())[f"board_{name}"]["segments"]
    errors = (wraps - np.load(folder / f"board_{name}_wraps.npy")).astype(int)
    right = [np.unique(errors[a:b], return_counts=True)[1].max() for a, b in segments]
    return sum(right) / sum(b - a for a, b in segments)
