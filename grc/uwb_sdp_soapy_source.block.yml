id: uwb_sdp_soapy_source
label: UWB Soapy Source
category: '[UWB SDP]'
flags: [python, throttle]

parameters:
- id: driver
  label: Driver
  dtype: string
- id: device_args
  label: Device Arguments
  dtype: string
  hide: part
- id: antenna
  label: Antenna
  dtype: string
  hide: part
- id: rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: '2e6'
- id: bandwidth_hz
  label: Analog Bandwidth (Hz)
  dtype: raw
  default: 'None'
  hide: part
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '20'

outputs:
- domain: stream
  dtype: complex

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ driver != ''  # name a SoapySDR driver, such as rtlsdr }"
- "${ rate_hz >= 1 and frequency_hz >= 1  # the rate and the frequency must be positive }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.soapy_source(${driver}, ${rate_hz}, ${frequency_hz}, ${gain_db},
        device_args=${device_args}, antenna=${antenna}, bandwidth_hz=${bandwidth_hz})
  callbacks:
  - set_gain_db(${gain_db})
  - set_frequency_hz(${frequency_hz})

documentation: |-
  Receives from a SoapySDR radio at a fixed gain. An empty Antenna leaves the driver's choice.

  The rate is read back: one outside the radio's range is refused, and a rounded one is named.
  rx_time and rx_rate tags mark the first sample, and the first after each overflow.
  It needs SoapySDR's Python module.
  Analog Bandwidth: None sets it to suit the sample rate.

file_format: 1
