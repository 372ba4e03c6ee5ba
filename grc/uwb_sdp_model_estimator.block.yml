id: uwb_sdp_model_estimator
label: UWB Model Estimator
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'
- id: estimator
  label: Estimator
  dtype: enum
  default: 'tracking'
  options: ['tracking', 'structured', 'least-squares']
  option_labels: ['Tracking', 'Structured, pilots only', 'Least squares']

inputs:
- domain: stream
  dtype: float
  vlen: "${ getattr(link, 'model_outputs', 1) }"

outputs:
- domain: stream
  dtype: float
  vlen: "${ getattr(link, 'model_outputs', 1) }"
- domain: message
  id: model
  optional: true

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"
- "${ estimator != 'least-squares' or 2 * link.pilot_blocks > link.block_symbols * (link.block_symbols + 1)  # least squares needs more than N(N+1)/2 pilot blocks }"
- "${ link.scheme != 'dbpsk' or estimator != 'least-squares'  # least-squares cannot fit dbpsk }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.model_estimator(${link}, '${estimator}')

documentation: |-
  Estimates B[m] for each frame. The data blocks leave with their model in a "frame_model" tag.
  model: a PDU for each frame. A QT GUI Time Sink of type Float Message plots the response that
  it holds, and uwb_sdp.model_from_message turns it into a VolterraModel.

  Tracking: uses the structure of B[m], refits on decided blocks, follows a changing channel.
  Structured: the same structure, from the pilots alone.
  Least squares: every term on its own, from the pilots alone.

file_format: 1
