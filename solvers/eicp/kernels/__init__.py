"""Compiled loops. They trust their input, which the entry points have checked."""
