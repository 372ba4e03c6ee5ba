id: uwb_sdp_link_meter
label: UWB Link Meter
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '1.0'
- id: prints
  label: Print Lines
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- domain: message
  id: status

outputs:
- label: level
  domain: stream
  dtype: float
  optional: true
- label: ebn0
  domain: stream
  dtype: float
  optional: true
- label: frames
  domain: stream
  dtype: float
  optional: true
- label: per
  domain: stream
  dtype: float
  optional: true
- label: ber
  domain: stream
  dtype: float
  optional: true
- label: clipped
  domain: stream
  dtype: float
  optional: true

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ link is None or hasattr(link, 'block_symbols')  # Link Config must be None, or the ID of a valid UWB Link Config }"
- "${ 0.01 <= interval_s <= 1e6  # Interval must be 0.01 s or more }"

templates:
  imports: from gnuradio import uwb_sdp
  make: uwb_sdp.link_meter(${link}, ${interval_s}, prints=${prints})

documentation: |-
  Turns a receiver's status into running figures, and says when nothing arrives.
  Each output gets a reading in each Interval: 16 equal items, as a QT GUI Number Sink needs.
  No output needs a connection.

  level: the input's power within the frames, in dBFS.
  ebn0: Eb/N0 in dB, on the dense links.
  frames: frames a second.
  per: the packet error rate. It is 1 while nothing arrives.
  ber: the bit error rate, if the receiver counts the test pattern.
  clipped: the share of the samples at full scale.

  What was not measured is NaN, so leave the Number Sink's Average at 0.
  Print Lines: one line for each reading, and the totals at the end.

file_format: 1
