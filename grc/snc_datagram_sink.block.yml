id: snc_datagram_sink
label: Datagram Sink
category: '[Radar and PSK (snc)]/Link'
flags: [python]

parameters:
  - id: host
    label: Host
    dtype: string
    default: 127.0.0.1
  - id: port
    label: UDP port
    dtype: int
    default: '6001'

inputs:
  - domain: message
    id: pdus

asserts:
  - ${ 1 <= port <= 65535 }

templates:
  imports: from gnuradio import snc
  make: snc.datagram_sink(port=${port}, host=${host})

documentation: >
  Sends each PDU of bytes to one UDP port, such as a User Receiver's datagrams. Unlike the stock
  Socket PDU client, it listens to nobody, so nobody can redirect the data.

file_format: 1
