"""The line that reports a file shows how each further link of a system was read."""

import numpy as np
import pytest
from file_support import clean, save_mat, save_npz

from bdris_compare.files.contents.channels import read_files
from bdris_compare.files.layout.flags import Flags


@pytest.mark.parametrize("save", [save_mat, save_npz])
@pytest.mark.parametrize(
    ("link", "axes", "report"),
    [
        (np.arange(60.0).reshape(4, 3, 5), None, "4x3, differs between draws"),
        (np.ones((4, 3, 5)), None, "4x3, the same for every draw"),
        (np.arange(12.0).reshape(4, 3), None, "4x3, the same for every draw"),
        (np.arange(20.0).reshape(4, 5), None, "4 long, differs between draws"),
        (np.arange(20.0).reshape(4, 5), 2, "4x5, the same for every draw"),
        (np.arange(25.0).reshape(5, 5), None, "5x5, the same for every draw"),
        (np.arange(5.0), 0, "scalar, differs between draws"),
    ],
)
def test_the_summary_gives_the_size_of_one_draw_and_whether_draws_differ(save, link, axes, report):
    save("file", clean(draws=5) | {"S": link, "Q": np.eye(2)})
    file = read_files(["file"], {}, Flags(), {"S": axes, "Q": None})
    assert file.summary.endswith(f"links S ({report}) and Q (2x2, the same for every draw)")
