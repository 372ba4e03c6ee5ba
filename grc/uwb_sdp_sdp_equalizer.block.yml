id: uwb_sdp_sdp_equalizer
label: UWB SDP Equalizer
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'
- id: detector
  label: Detector
  dtype: string
  default: 'sdp'
  options: ['sdp', 'sdp-sign', 'frank-wolfe', 'exhaustive', 'linear', 'threshold']
  option_labels: ['SDP', 'SDP, sign rule', 'Frank-Wolfe (the paper)', 'Exhaustive', 'Linear MMSE', 'Threshold']
- id: streams
  label: Stream Outputs
  dtype: enum
  default: 'none'
  options: ['none', 'bits', 'llrs', 'both']
  option_labels: ['None', 'Bits', 'LLRs', 'Bits and LLRs']
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
  hide: part
- id: turbo_rounds
  label: Turbo Rounds
  dtype: int
  default: '12'
  hide: "${ 'part' if getattr(link, 'scheme', '') == 'dbpsk' else 'all' }"
- id: pattern
  label: Count Test Pattern
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'none' if pattern or getattr(link, 'raw', False) else 'part' }"

inputs:
- domain: stream
  dtype: float
  vlen: "${ getattr(link, 'model_outputs', 1) }"

outputs:
- label: out
  domain: stream
  dtype: "${ 'float' if streams == 'llrs' else 'byte' }"
  hide: ${ streams == 'none' }
- label: llrs
  domain: stream
  dtype: float
  hide: ${ streams != 'both' }
- domain: message
  id: pdus
  optional: true
- domain: message
  id: status
  optional: true

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"
- "${ detector in ('sdp', 'sdp-sign', 'frank-wolfe', 'exhaustive', 'linear', 'threshold')  # unknown Detector }"
- "${ detector != 'exhaustive' or link.block_symbols <= 20  # exhaustive search takes blocks of at most 20 symbols }"
- "${ detector != 'threshold' or link.front_end == 'single' or link.scheme == 'dbpsk'  # threshold needs the single front end }"
- "${ link.scheme != 'dbpsk' or detector in ('sdp', 'sdp-sign', 'threshold')  # on dbpsk the Detector must be sdp, sdp-sign or threshold }"
- "${ link.raw or not pattern  # the test pattern needs a raw link }"
- "${ 1 <= threads <= 256  # Threads must be 1 to 256 }"
- "${ 0 <= turbo_rounds <= 1000  # Turbo Rounds must be 0 to 1000 }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.sdp_equalizer(${link}, ${detector}, streams='${streams}', threads=${threads},
        turbo_rounds=${turbo_rounds}, pattern=${pattern})
  callbacks:
  - set_detector(${detector})

documentation: |-
  Undoes the non-linear interference within each block, and checks the packets.

  pdus: every packet whose CRC holds. On a raw link, every frame's bits, packed.
  status: a dict for every frame, with its level, crc_ok and the losses so far. A UWB Link Meter
  turns it into running figures.
  Count Test Pattern: adds each frame's bit_errors to the status. No decision uses the pattern.
  Stream Outputs: the data blocks' bits (0 or 1), their LLRs (positive means 1), or both.
  The Detector can change while the flowgraph runs.
  Turbo Rounds: the most rounds between the SDP detector and the decoder, for a coded dbpsk frame
  whose CRC fails. 0 is none.

file_format: 1
