"""What a methods section should say about calibrated inference."""

METHODS_SENTENCE = (
    "Inference was calibrated, which is an extension by q2-linda and not part of the published "
    "LinDA method. It estimates the compositional bias by a precision-weighted mode, adds that "
    "mode's variance to the standard errors, and corrects the tests for skewness. For counts, it "
    "also scales the bias by each feature's response to sequencing depth, and thins deep samples "
    "in expectation where depth differs more than threefold along the model's terms."
)
