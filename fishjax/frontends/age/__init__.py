"""Age-structured assessments from tables."""
