id: uwb_sdp_link_config
label: UWB Link Config
category: '[UWB SDP]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: profile
  label: Profile
  dtype: enum
  default: 'paper'
  options: ['paper', 'sdr', 'dense', 'sdr-dense']
  option_labels: ['Paper (real, 20 GS/s)', 'SDR (complex baseband)', 'Dense (real, 20 GS/s)', 'SDR, dense (complex baseband)']
- id: scheme
  label: Scheme
  dtype: enum
  default: 'differential'
  options: ['differential', 'transmitted-reference', 'ook', 'ppm', 'dbpsk']
  option_labels: ['Differential', 'Transmitted reference', 'On-off keying', 'Binary PPM', 'DBPSK (the dense profiles)']
  hide: "${ 'all' if 'dense' in str(profile) else 'none' }"
- id: front_end
  label: Front End
  dtype: enum
  default: 'bank'
  options: ['bank', 'wide', 'single']
  option_labels: ['Bank', 'Wide (most sensitive)', 'Single (the paper)']
  hide: "${ 'all' if 'dense' in str(profile) else 'none' }"
- id: raw
  label: Framing
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['Packets', 'Raw bits']
- id: block_symbols
  label: Block (symbols)
  dtype: int
  default: '10'
  hide: "${ 'all' if 'dense' in str(profile) else 'none' }"
- id: dense_block_symbols
  label: Block (symbols)
  dtype: raw
  default: 'None'
  hide: "${ 'part' if 'dense' in str(profile) else 'all' }"
- id: guard_symbols
  label: Guard (symbols)
  dtype: raw
  default: 'None'
  hide: "${ 'part' if guard_symbols is None else 'none' }"
- id: pilot_blocks
  label: Pilots (blocks)
  dtype: int
  default: '128'
  hide: "${ 'all' if 'dense' in str(profile) else 'part' }"
- id: dense_pilot_blocks
  label: Pilots (blocks)
  dtype: raw
  default: 'None'
  hide: "${ 'part' if 'dense' in str(profile) else 'all' }"
- id: data_blocks
  label: Data (blocks)
  dtype: int
  default: '512'
  hide: "${ 'all' if 'dense' in str(profile) else 'part' }"
- id: dense_data_blocks
  label: Data (blocks)
  dtype: raw
  default: 'None'
  hide: "${ 'part' if 'dense' in str(profile) else 'all' }"
- id: sample_rate_hz
  label: Sample Rate (Hz)
  category: Waveform
  dtype: raw
  default: 'None'
  hide: part
- id: symbol_samples
  label: Symbol (samples)
  category: Waveform
  dtype: raw
  default: 'None'
  hide: part
- id: pulse_times
  label: Pulse Times (samples)
  category: Waveform
  dtype: raw
  default: 'None'
  hide: part
- id: code
  label: Code (+1 or -1)
  category: Waveform
  dtype: raw
  default: '(1, 1, -1, 1)'
  hide: "${ 'all' if 'dense' in str(profile) else 'part' }"
- id: amplitude
  label: Pulse Amplitude
  category: Waveform
  dtype: real
  default: '0.5'
  hide: part
- id: tau_ns
  label: Monocycle tau (ns)
  category: Waveform
  dtype: real
  default: '0.2877'
  hide: "${ 'part' if profile in ('paper', 'dense') else 'all' }"
- id: rolloff
  label: Roll-off
  category: Waveform
  dtype: real
  default: '0.5'
  hide: "${ 'part' if profile in ('sdr', 'sdr-dense') else 'all' }"
- id: chip_samples
  label: Chip (samples)
  category: Waveform
  dtype: int
  default: '2'
  hide: "${ 'part' if profile in ('sdr', 'sdr-dense') else 'all' }"
- id: slots
  label: Slots in a Symbol
  category: Waveform
  dtype: int
  default: '4'
  hide: "${ 'part' if front_end == 'bank' and not 'dense' in str(profile) else 'all' }"
- id: wide_slots
  label: Slots in a Symbol
  category: Waveform
  dtype: raw
  default: 'None'
  hide: "${ 'part' if front_end == 'wide' or 'dense' in str(profile) else 'all' }"
- id: lag_pulses
  label: Longest Lag (pulses)
  category: Waveform
  dtype: int
  default: '8'
  hide: "${ 'part' if front_end == 'wide' or 'dense' in str(profile) else 'all' }"
- id: window_samples
  label: Window T_I (samples)
  category: Waveform
  dtype: raw
  default: 'None'
  hide: "${ 'part' if front_end == 'single' and not 'dense' in str(profile) else 'all' }"
- id: window_phase
  label: Window Phase (samples)
  category: Waveform
  dtype: raw
  default: 'None'
  hide: "${ 'part' if front_end == 'single' and not 'dense' in str(profile) else 'all' }"

# The dense profiles have a scheme and a front end of their own, and other sizes of block and frame.
value: >-
  ${ uwb_sdp.link_config(str(profile), raw=raw, guard_symbols=guard_symbols,
  sample_rate_hz=sample_rate_hz, symbol_samples=symbol_samples, pulse_times=pulse_times,
  amplitude=amplitude, tau_ns=tau_ns, rolloff=rolloff, chip_samples=chip_samples,
  lag_pulses=lag_pulses, **(dict(block_symbols=dense_block_symbols,
  pilot_blocks=dense_pilot_blocks, data_blocks=dense_data_blocks, slots=wide_slots)
  if 'dense' in str(profile) else dict(scheme=str(scheme), front_end=str(front_end), code=code,
  block_symbols=block_symbols, pilot_blocks=pilot_blocks, data_blocks=data_blocks,
  slots=wide_slots if str(front_end) == 'wide' else slots, window_samples=window_samples,
  window_phase=window_phase))) }

templates:
  imports: from gnuradio import uwb_sdp
  var_make: |-
    self.${id} = ${id} = uwb_sdp.link_config(
        '${profile}', raw=${raw}, guard_symbols=${guard_symbols},
        sample_rate_hz=${sample_rate_hz}, symbol_samples=${symbol_samples},
        pulse_times=${pulse_times}, amplitude=${amplitude}, tau_ns=${tau_ns},
        rolloff=${rolloff}, chip_samples=${chip_samples}, lag_pulses=${lag_pulses},
    % if 'dense' in str(profile):
        block_symbols=${dense_block_symbols}, pilot_blocks=${dense_pilot_blocks},
        data_blocks=${dense_data_blocks}, slots=${wide_slots})
    % else:
        scheme='${scheme}', front_end='${front_end}', code=${code}, block_symbols=${block_symbols},
        pilot_blocks=${pilot_blocks}, data_blocks=${data_blocks},
        slots=${ wide_slots if front_end == 'wide' else slots },
        window_samples=${window_samples}, window_phase=${window_phase})
    % endif

documentation: |-
  Every setting that the two ends of a link share. Name this block "link", or enter
  its ID in each UWB block. None takes the profile's value:

  Paper: real samples at 20 GS/s, a monocycle, symbols of 160 samples,
  pulses at 0, 34, 72, 114, a guard of 16 (CM6 needs 64).
  SDR: complex baseband at any rate, a root raised cosine, symbols of 32 samples,
  pulses at 0, 5, 12, 21, a guard of 6.
  Dense and SDR, dense: the same samples and pulses, with one pulse for each bit, every 40 or 8
  samples. 128 symbols in a block, a guard of 64 or 24, 8 pilot blocks, 64 data blocks, 4 slots.

  On Paper and SDR the front end is the receiver's own choice, and changes nothing on the air.
  Wide needs 4 to 6 dB less than Bank, for about six times the work. It has 16 slots unless told otherwise.

  Blocks hold up to 128 symbols, or 1024 on the dense profiles, and guards up to 512.
  These settings are fixed while a flowgraph runs.

file_format: 1
