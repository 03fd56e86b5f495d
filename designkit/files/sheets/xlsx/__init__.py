"""Changing cells inside a workbook's own XML, so that every other part stays as it is."""
