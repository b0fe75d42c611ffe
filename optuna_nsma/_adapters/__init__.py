"""From a snapshot of the study to arrays and models, and back to plans and predictions."""
