"""Turns rows, from JSON or a sheet, into results, earlier trials and guesses.

spreadsheet, layout, headings               a file's sections and columns
    rows, quantities, summaries                 its rows, as they are meant
locating, rounding                          where each row lies, and to how many digits
matching                                    which trial it is for, if any
intake, earlier                             what becomes of it
"""
