id: uwb_sdp_autocorrelation_receiver
label: UWB Autocorrelation Receiver
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'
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
- domain: stream
  dtype: float
  vlen: "${ getattr(link, 'correlator_outputs', 1) }"

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"
- "${ 0 <= delay_error_ps <= 1e12 * link.symbol_samples / link.sample_rate_hz  # Delay Error must be from 0 to a symbol period }"
- "${ 0 <= gain_error_db <= 20  # Gain Error must be from 0 to 20 dB }"
- "${ 0 <= offset <= 100 and 0 <= noise <= 100  # Offset and Noise must be from 0 to 100 }"
- "${ 0 <= leak <= 0.99  # Integrator Leak must be from 0 to 0.99 }"
- "${ output_bits in (None, *range(1, 25))  # Converter must be None or 1 to 24 bits }"
- "${ analog_seed >= 0  # Seed cannot be negative }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.autocorrelation_receiver(${link}, remove_dc=${remove_dc}, remove_tones=${remove_tones},
        remove_bursts=${remove_bursts},
        analog=uwb_sdp.AnalogFaults(
            delay_error_ps=${delay_error_ps}, gain_error_db=${gain_error_db}, offset=${offset},
            leak=${leak}, noise=${noise}, output_bits=${output_bits}, seed=${analog_seed}))

documentation: |-
  A matched filter and the link's front end: one vector for each symbol period.

  Bank: the integral of r(t) r(t + D) over each slot of the period, for each lag D.
  Wide: the same with finer slots, and a lag for every distance between two nearby pulses.
  Single: the paper's one sum, at each window phase that Frame Sync may choose.
  The vector's length is link.correlator_outputs. It goes lag by lag, then slot by slot, then
  the real and any imaginary part.

  Analog Faults: those of a correlator that is built as a circuit. 0 or None switches one off.
  Each lag draws its own delay error, gain error and offset, once, by the Seed.
  Offset and Noise are in units of the outputs' RMS within the stream's first frame. With those or a
  Converter, the outputs wait until that frame's pilots have come.
  Integrator Leak: the share of an output that stays for the next symbol period.

file_format: 1
