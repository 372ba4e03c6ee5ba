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
- id: pattern
  label: Count Test Pattern
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'none' if pattern or getattr(link, 'raw', False) else 'part' }"
- id: delay_error_ps
  label: Delay Error (ps RMS)
  category: Analog Faults
  dtype: real
  default: '0'
  hide: part
- id: gain_error_db
  label: Gain Error (dB RMS)
  category: Analog Faults
  dtype: real
  default: '0'
  hide: part
- id: offset
  label: Offset (x output RMS)
  category: Analog Faults
  dtype: real
  default: '0'
  hide: part
- id: leak
  label: Integrator Leak
  category: Analog Faults
  dtype: real
  default: '0'
  hide: part
- id: noise
  label: Noise (x output RMS)
  category: Analog Faults
  dtype: real
  default: '0'
  hide: part
- id: output_bits
  label: Converter (bits)
  category: Analog Faults
  dtype: raw
  default: 'None'
  hide: part
- id: analog_seed
  label: Seed
  category: Analog Faults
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
- "${ link.raw or not pattern  # the test pattern needs a raw link }"
- "${ 1 <= threads <= 256  # Threads must be 1 to 256 }"
- "${ 0 <= turbo_rounds <= 1000  # Turbo Rounds must be 0 to 1000 }"
- "${ 0 <= workers <= 256  # Workers must be 1 to 256, or 0 for every core }"
- "${ estimator != 'least-squares' or 2 * link.pilot_blocks > link.block_symbols * (link.block_symbols + 1)  # least squares needs more than N(N+1)/2 pilot blocks }"
- "${ link.scheme != 'dbpsk' or estimator != 'least-squares'  # least-squares cannot fit dbpsk }"
- "${ 0 <= delay_error_ps <= 1e12 * link.symbol_samples / link.sample_rate_hz  # Delay Error must be from 0 to a symbol period }"
- "${ 0 <= gain_error_db <= 20  # Gain Error must be from 0 to 20 dB }"
- "${ 0 <= offset <= 100 and 0 <= noise <= 100  # Offset and Noise must be from 0 to 100 }"
- "${ 0 <= leak <= 0.99  # Integrator Leak must be from 0 to 0.99 }"
- "${ output_bits in (None, *range(1, 25))  # Converter must be None or 1 to 24 bits }"
- "${ analog_seed >= 0  # Seed cannot be negative }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.receiver(${link}, ${detector}, estimator='${estimator}', streams='${streams}',
        threads=${threads}, remove_dc=${remove_dc}, remove_tones=${remove_tones},
        remove_bursts=${remove_bursts}, turbo_rounds=${turbo_rounds},
        workers=(${workers}) or None, pattern=${pattern},
        analog=uwb_sdp.AnalogFaults(
            delay_error_ps=${delay_error_ps}, gain_error_db=${gain_error_db}, offset=${offset},
            leak=${leak}, noise=${noise}, output_bits=${output_bits}, seed=${analog_seed}))
  callbacks:
  - set_detector(${detector})

documentation: |-
  The whole receiving end: autocorrelation, frame sync, model estimator and SDP equalizer.

  pdus: every packet whose CRC holds. On a raw link, every frame's bits, packed.
  status: a dict for every frame, with its level, crc_ok and the losses so far. A UWB Link Meter
  turns it into running figures.
  Count Test Pattern: adds each frame's bit_errors to the status. No decision uses the pattern.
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

  Analog Faults: those of a correlator that is built as a circuit. 0 or None switches one off.
  Each lag draws its own delay error, gain error and offset, once, by the Seed.
  Offset and Noise are in units of the outputs' RMS within the stream's first frame. With those or a
  Converter, the outputs wait until that frame's pilots have come.
  Integrator Leak: the share of an output that stays for the next symbol period.

file_format: 1
