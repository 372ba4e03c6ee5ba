id: uwb_sdp_frame_sync
label: UWB Frame Sync
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'

inputs:
- domain: stream
  dtype: float
  vlen: "${ getattr(link, 'correlator_outputs', 1) }"

outputs:
- domain: stream
  dtype: float
  vlen: "${ getattr(link, 'model_outputs', 1) }"

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.frame_sync(${link})

documentation: |-
  Finds each frame by its pilots, at any gain, noise level and timing.

  It passes the frame's periods on behind a "frame_start" tag, and nothing between frames.
  The vector's length is link.model_outputs.

file_format: 1
