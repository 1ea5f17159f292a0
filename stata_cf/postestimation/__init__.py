"""Inference, margins and resampling, written once for every model."""
