"""The pass over the data: from a layout to the sums of each fold."""
