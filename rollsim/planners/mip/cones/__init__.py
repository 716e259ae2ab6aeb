"""The curves of the model, as second-order cones or as tangents."""
