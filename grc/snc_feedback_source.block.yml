id: snc_feedback_source
label: Feedback Source
category: '[Radar and PSK (snc)]/Link'
flags: [python]

parameters:
  - id: endpoint
    label: Endpoint
    dtype: string
    default: tcp://127.0.0.1:5710

outputs:
  - domain: message
    id: out
    optional: false

templates:
  imports: from gnuradio import snc
  make: snc.feedback_source(${endpoint})

documentation: >
  Listens for the users' reports, for the Burst Scheduler's feedback port. Each user sends them
  through a stock ZMQ PUB Message Sink that connects to this endpoint.


  Unlike the stock SUB Message Source, it survives any bytes. Reports are not authenticated, so
  keep the endpoint on a trusted network.

file_format: 1
