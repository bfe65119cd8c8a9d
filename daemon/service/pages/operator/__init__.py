"""The pages on which the operator runs the business."""
