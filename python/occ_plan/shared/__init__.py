"""What the package and the QGIS plugin share. It needs only Python 3.9, as QGIS 3.22 has it.

cells     numbers and coordinates in a spreadsheet's text
request   the question, and the call of the solver
outcome   the answer, with one row for each site and each object
words     the answer in sentences
earth     where the data lies
page      the report, as one HTML file
errors    a refusal, and its wording for each kind of user
"""
