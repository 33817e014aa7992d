"""Turns rows, from JSON or a sheet, into results, earlier trials and guesses.

spreadsheet, layout, headings               a file's sections and columns
    rows, quantities, summaries                 its rows, as they are meant
by_id                                       the settings of rows that only name their trial
locating, rounding                          where each row lies, and to how many digits
matching                                    which trial it is for, if any
intake, earlier                             what becomes of it
comments                                    the notes that come with it
"""
