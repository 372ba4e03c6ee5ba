id: uwb_sdp_link_config
label: UWB Link Config
category: '[UWB SDP]'
flags: [show_id, python, not_dsp, disable_bypass]

# python/uwb_sdp/link/companion.py works out the labels, and the link that Companion checks.
parameters:
- id: profile
  label: Profile
  dtype: enum
  default: 'paper'
  options: ['paper', 'sdr', 'dense', 'sdr-dense']
  option_labels:
  - "paper: to study the paper"
  - "sdr: for radios, least CPU"
  - "dense: to simulate UWB"
  - "sdr-dense: for radios"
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
  hide: "${ 'all' if 'dense' in str(profile) else 'part' }"
- id: dense_block_symbols
  label: "${ uwb_sdp._companion.label(globals(), 'Block (symbols)', 'block_symbols') }"
  dtype: raw
  default: 'None'
  hide: "${ 'part' if 'dense' in str(profile) else 'all' }"
- id: guard_symbols
  label: "${ uwb_sdp._companion.label(globals(), 'Guard (symbols)', 'guard_symbols') }"
  dtype: raw
  default: 'None'
  hide: part
- id: pilot_blocks
  label: Pilots (blocks)
  dtype: int
  default: '128'
  hide: "${ 'all' if 'dense' in str(profile) else 'part' }"
- id: dense_pilot_blocks
  label: "${ uwb_sdp._companion.label(globals(), 'Pilots (blocks)', 'pilot_blocks') }"
  dtype: raw
  default: 'None'
  hide: "${ 'part' if 'dense' in str(profile) else 'all' }"
- id: data_blocks
  label: Data (blocks)
  dtype: int
  default: '512'
  hide: "${ 'all' if 'dense' in str(profile) else 'part' }"
- id: dense_data_blocks
  label: "${ uwb_sdp._companion.label(globals(), 'Data (blocks)', 'data_blocks') }"
  dtype: raw
  default: 'None'
  hide: "${ 'part' if 'dense' in str(profile) else 'all' }"
- id: shown_symbols
  label: "${ uwb_sdp._companion.summary(globals(), 'Block {link.block_symbols}, guard {link.guard_symbols}') }"
  category: Summary
  dtype: enum
  options: [symbols]
- id: shown_blocks
  label: "${ uwb_sdp._companion.summary(globals(), 'Pilots {link.pilot_blocks}, data {link.data_blocks}') }"
  category: Summary
  dtype: enum
  options: [blocks]
- id: shown_rate
  label: "${ uwb_sdp._companion.summary(globals(), 'Data rate {rate}') }"
  dtype: enum
  options: [uncoded]
- id: sample_rate_hz
  label: "${ uwb_sdp._companion.label(globals(), 'Sample Rate (Hz)', 'sample_rate_hz') }"
  category: Waveform
  dtype: raw
  default: 'None'
  hide: part
- id: symbol_samples
  label: "${ uwb_sdp._companion.label(globals(), 'Symbol (samples)', 'symbol_samples') }"
  category: Waveform
  dtype: raw
  default: 'None'
  hide: part
- id: pulse_times
  label: "${ uwb_sdp._companion.label(globals(), 'Pulse Times (samples)', 'pulse_times') }"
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
  label: "${ uwb_sdp._companion.label(globals(), 'Slots in a Symbol', 'slots') }"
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
  label: "${ uwb_sdp._companion.label(globals(), 'Window T_I (samples)', 'window_samples') }"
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

value: ${ uwb_sdp._companion.link_of(locals()) }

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
  Every setting that the two ends of a link share. Name this block "link", or enter its ID in
  each UWB block. A profile is a named set of settings, and None takes the profile's value.

  dense: one pulse for each bit, in real samples at 20 GS/s. Choose it to simulate UWB.
  sdr-dense: the same link in complex baseband, at a radio's rate. Choose it for radios.
  paper: four pulses for each bit, at 20 GS/s, as in the paper. CM6 needs a guard of 64.
  sdr: the paper's link in complex baseband. With the front end Bank it takes the least CPU.

  On paper and sdr the front end is the receiver's own choice, and changes nothing on the air.
  Wide needs 4 to 6 dB less than Bank, for several times the work.

  Blocks hold up to 128 symbols, or 1024 on the dense profiles, and guards up to 512.
  The data rate is that of full frames, before a packet's header and code.
  These settings are fixed while a flowgraph runs.

file_format: 1
