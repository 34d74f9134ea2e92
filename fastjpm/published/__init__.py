"""The figures that the five sources print, each recomputed. Every module offers `figures()`."""
