"""Compare the warnings that an action raises with those that its result stores."""

import warnings

import qiime2.core.exceptions

from q2_linda import LindaResult, LindaWarning

#: Under this, the simulated trial loses samples, which earns a warning.
SHALLOW = {"min_depth": 12000}


def raised_by(action, *args, **kwargs):
    """The action's outputs, and the text of its caveats, which must be of the kind that shows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outputs = action(*args, **kwargs)
    raised = [warning for warning in caught if issubclass(warning.category, LindaWarning)]
    shown = getattr(qiime2.core.exceptions, "RachisWarning", UserWarning)
    assert all(issubclass(warning.category, shown) for warning in raised)
    return outputs, [str(warning.message) for warning in raised]


def stored_in(artifact):
    stored = [c.message for c in artifact.view(LindaResult).warnings if not c.is_note]
    assert any("Left out" in text for text in stored)
    return stored
