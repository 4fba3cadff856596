"""Seeded, resumable experiments that each end in a figure, a table and their settings.

`paper` holds the paper's figures, `waveform` those measured on the real waveform, and `engine`
what runs them. To add one, subclass `study.Study` and list an instance in `catalogue.STUDIES`.
"""
