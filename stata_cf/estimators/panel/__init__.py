"""Linear models for panels, as transformations of a problem; and descriptions of panels."""
