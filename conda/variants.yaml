# A package suits one Python. For another, add --variant python=VERSION.
python:
  - "3.10"
