"""The problems of `truth.py`. Each family is a generator that takes the number of runs."""
