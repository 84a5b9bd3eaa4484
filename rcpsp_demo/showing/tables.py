"""Schedules as CSV."""

import csv
import io

from rcpsp_demo.instance import Instance
from rcpsp_demo.result import Result

CSV_HEADER = "instance,activity,start,end,activity_in_file\r\n"
_FORMULA_SIGNS = ("=", "+", "-", "@")


def csv_rows(instance: Instance, result: Result) -> str:
    name = result.instance
    if name.lstrip().startswith(_FORMULA_SIGNS):
        name = f"'{name}"  # Or a spreadsheet would work it out.
    text = io.StringIO()
    csv.writer(text).writerows(
        [name, index, start, start + instance.durations[index], index + instance.first_number]
        for index, start in enumerate(result.starts or ())
    )
    return text.getvalue()
