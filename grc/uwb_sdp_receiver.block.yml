id: uwb_sdp_receiver
label: UWB Receiver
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
- id: estimator
  label: Estimator
  dtype: enum
  default: 'tracking'
  options: ['tracking', 'structured', 'least-squares']
  option_labels: ['Tracking', 'Structured, pilots only', 'Least squares']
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
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'part' if getattr(link, 'pulse', '') != 'monocycle' else 'all' }"
- id: remove_tones
  label: Remove Tones
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: remove_bursts
  label: Remove Bursts
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: turbo_rounds
  label: Turbo Rounds
  dtype: int
  default: '12'
  hide: "${ 'part' if getattr(link, 'scheme', '') == 'dbpsk' else 'all' }"
- id: workers
  label: Workers
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: "${ 'complex' if getattr(link, 'is_complex', False) else 'float' }"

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
- domain: message
  id: model
  optional: true

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"
- "${ detector in ('sdp', 'sdp-sign', 'frank-wolfe', 'exhaustive', 'linear', 'threshold')  # unknown Detector }"
- "${ detector != 'exhaustive' or link.block_symbols <= 20  # exhaustive search takes blocks of at most 20 symbols }"
- "${ detector != 'threshold' or link.front_end == 'single' or link.scheme == 'dbpsk'  # threshold needs the single front end }"
- "${ link.scheme != 'dbpsk' or detector in ('sdp', 'sdp-sign', 'threshold')  # on dbpsk the Detector must be sdp, sdp-sign or threshold }"
- "${ 1 <= threads <= 256  # Threads must be 1 to 256 }"
- "${ 0 <= turbo_rounds <= 1000  # Turbo Rounds must be 0 to 1000 }"
- "${ 0 <= workers <= 256  # Workers must be 1 to 256, or 0 for every core }"
- "${ estimator != 'least-squares' or 2 * link.pilot_blocks > link.block_symbols * (link.block_symbols + 1)  # least squares needs more than N(N+1)/2 pilot blocks }"
- "${ link.scheme != 'dbpsk' or estimator != 'least-squares'  # least-squares cannot fit dbpsk }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.receiver(${link}, ${detector}, estimator='${estimator}', streams='${streams}',
        threads=${threads}, remove_dc=${remove_dc}, remove_tones=${remove_tones},
        remove_bursts=${remove_bursts}, turbo_rounds=${turbo_rounds},
        workers=(${workers}) or None)
  callbacks:
  - set_detector(${detector})

documentation: |-
  The whole receiving end: autocorrelation, frame sync, model estimator and SDP equalizer.

  pdus: every packet whose CRC holds. On a raw link, every frame's bits, packed.
  status: a dict for every frame, with snr_db, iterations, crc_ok and the losses so far.
  Stream Outputs: the data blocks' bits (0 or 1), their LLRs (positive means 1), or both.
  The Detector can change while the flowgraph runs.
  Turbo Rounds: the most rounds between the SDP detector and the decoder, for a coded dbpsk frame
  whose CRC fails. 0 is none.
  Workers: how many frames are worked on at once. 0 is every core. No result depends on it.
  model: a PDU for each frame. A QT GUI Time Sink of type Float Message plots the response that
  it holds, and uwb_sdp.model_from_message turns it into a VolterraModel.

  Tracking: uses the structure of B[m], refits on decided blocks, follows a changing channel.
  Structured: the same structure, from the pilots alone.
  Least squares: every term on its own, from the pilots alone.

file_format: 1
