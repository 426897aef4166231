openapi: 3.1.0
info:
  title: bouncetail
  version: "1"
  description: A listing is paged. Pass its "next" as "after" until there is none; a page may be short or empty before the end. An answer names the query parameters that its route does not know in a field "warnings".
  license: {name: MIT, identifier: MIT}
servers:
  - url: http://127.0.0.1:19926
security:
  - token: []
paths:
  /api/status:
    get:
      summary: "Totals, lag, backlog and open alerts"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/alerts:
    get:
      summary: "Open alerts, and the latest 100 resolved ones"
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {open: {type: array, items: {$ref: "#/components/schemas/Alert"}}, resolved: {type: array, items: {$ref: "#/components/schemas/Alert"}}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/rules:
    get:
      summary: "The rules in force"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {type: object, properties: {id: {type: string}, reason: {type: string}, provider: {type: string}, file: {type: string}, when: {type: string}}}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/suppressions:
    get:
      summary: "Entries, by address"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
        - {name: search, in: query, schema: {type: string}}
        - {$ref: "#/components/parameters/recipient"}
        - {$ref: "#/components/parameters/domain"}
        - {$ref: "#/components/parameters/sender"}
        - {name: provider, in: query, schema: {type: string}}
        - {name: relay, in: query, schema: {type: string}}
        - {name: state, in: query, schema: {type: string}}
        - {name: reason, in: query, schema: {type: string}}
        - {name: source, in: query, schema: {type: string}}
        - {name: import, in: query, description: "The id of the import that added or changed the entry", schema: {type: string}}
        - {$ref: "#/components/parameters/since"}
        - {$ref: "#/components/parameters/until"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Entry"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
    post:
      summary: "List an address; only recipient is needed"
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Entry"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Entry"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/suppressions/{address}:
    parameters: [{name: address, in: path, required: true, schema: {type: string}}]
    get:
      summary: "The entry in force, or 404"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Entry"}}}}
        default: {$ref: "#/components/responses/error"}
    put:
      summary: "List an address; the body is optional"
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Entry"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Entry"}}}}
        default: {$ref: "#/components/responses/error"}
    delete:
      summary: "Remove an address, or 404; with forget=true, erase its history too"
      parameters:
        - {name: forget, in: query, schema: {type: boolean}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Removed"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/suppressions/import:
    post:
      summary: "List up to 5,000 addresses; with an id, so that it can be undone"
      parameters: [{name: dry_run, in: query, description: "Count, and change nothing", schema: {type: boolean}}, {name: no_events, in: query, description: "Tell no sink", schema: {type: boolean}}]
      requestBody: {content: {application/json: {schema: {type: object, properties: {id: {type: string, maxLength: 64}, bounces: {type: array, items: {type: integer}, description: "The indexes of entries to leave out if a person has removed the address since their created_at"}, entries: {type: array, items: {$ref: "#/components/schemas/Entry"}}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Imported"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/suppressions/remove:
    post:
      summary: "Remove up to 5,000 addresses; with import, only take back what the import with that id did to them"
      requestBody: {content: {application/json: {schema: {type: object, properties: {addresses: {type: array, items: {type: string}}, forget: {type: boolean}, import: {type: string}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Removed"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/explain/{address}:
    parameters: [{name: address, in: path, required: true, schema: {type: string}}]
    get:
      summary: "The story of an address"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Story"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/check:
    post:
      summary: "Of up to 100,000 addresses, the entries of those that are listed, each with the address as it was given"
      requestBody: {content: {application/json: {schema: {type: object, properties: {recipients: {type: array, items: {type: string}}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {allOf: [{$ref: "#/components/schemas/Entry"}, {type: object, properties: {address: {type: string}}}]}}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/attempts:
    get:
      summary: "Attempts in the history, the latest first"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/recipient"}
        - {$ref: "#/components/parameters/sender"}
        - {$ref: "#/components/parameters/domain"}
        - {$ref: "#/components/parameters/status"}
        - {$ref: "#/components/parameters/since"}
        - {$ref: "#/components/parameters/until"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Attempt"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/mails:
    get:
      summary: "The latest mails that have an attempt which fits, each with all its attempts and its fate"
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/recipient"}
        - {$ref: "#/components/parameters/sender"}
        - {$ref: "#/components/parameters/domain"}
        - {$ref: "#/components/parameters/status"}
        - {$ref: "#/components/parameters/since"}
        - {$ref: "#/components/parameters/until"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Mail"}}, more: {type: boolean}, history_since: {type: [string, "null"], format: date-time}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/failures:
    get:
      summary: "Stored remote failures, oldest first"
      parameters:
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/recipient"}
        - {$ref: "#/components/parameters/sender"}
        - {$ref: "#/components/parameters/domain"}
        - {$ref: "#/components/parameters/status"}
        - {$ref: "#/components/parameters/since"}
        - {$ref: "#/components/parameters/until"}
        - {name: class, in: query, schema: {type: string}}
        - {name: reason, in: query, schema: {type: string}}
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Attempt"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/report:
    get:
      summary: "The report on the history, as docs/report.md describes it; compare=true needs since"
      parameters:
        - {$ref: "#/components/parameters/since"}
        - {$ref: "#/components/parameters/until"}
        - {name: top, in: query, schema: {type: integer, default: 10}}
        - {name: compare, in: query, schema: {type: boolean}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object}}}}
        default: {$ref: "#/components/responses/error"}
  /api/ingest:
    post:
      summary: "Take in what a bounce mail or a complaint claims; each attempt comes back with a result and a match"
      requestBody: {content: {application/json: {schema: {type: object, properties: {attempts: {type: array, items: {$ref: "#/components/schemas/Attempt"}}, trust: {type: boolean}, queue_ids: {type: array, items: {type: string}}, addresses: {type: array, items: {type: string}}, return_path: {type: string}, from: {type: string}, subject: {type: string}, feedback_type: {type: string}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Attempt"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/review:
    get:
      summary: "The review queue by wording, largest first"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/ReviewGroup"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/review/addresses:
    get:
      summary: "Addresses in review, of one group or all"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
        - {name: group, in: query, schema: {type: string}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Held"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/review/{target}/accept:
    parameters: [{name: target, in: path, required: true, schema: {type: string}}]
    post:
      summary: "Suppress a group's addresses, or one address"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Reviewed"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/review/{target}/dismiss:
    parameters: [{name: target, in: path, required: true, schema: {type: string}}]
    post:
      summary: "Drop a group, or one address"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Reviewed"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/dashboard/ip-health:
    get:
      summary: "Every sending address"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/ips/{ip}/reputation:
    parameters: [{name: ip, in: path, required: true, schema: {type: string}}]
    get:
      summary: "How an address, or \"unknown\", stands"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Reputation"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/ips/{ip}/failures:
    parameters: [{name: ip, in: path, required: true, schema: {type: string}}]
    get:
      summary: "Its failures within window (default 15m), newest first"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
        - {name: window, in: query, schema: {type: string}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Attempt"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/ips/{ip}/history:
    parameters: [{name: ip, in: path, required: true, schema: {type: string}}]
    get:
      summary: "Its past windows, newest first"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Metrics"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/ips/{ip}/actions:
    parameters: [{name: ip, in: path, required: true, schema: {type: string}}]
    get:
      summary: "Its changes of status and what people did, newest first"
      parameters:
        - {$ref: "#/components/parameters/after"}
        - {$ref: "#/components/parameters/limit"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {items: {type: array, items: {$ref: "#/components/schemas/Action"}}, next: {type: string}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/ips/{ip}/quarantine:
    parameters: [{name: ip, in: path, required: true, schema: {type: string}}]
    post:
      summary: "Quarantine it until released"
      requestBody: {content: {application/json: {schema: {type: object, properties: {reason: {type: string}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Reputation"}}}}
        default: {$ref: "#/components/responses/error"}
    delete:
      summary: "Release it"
      requestBody: {content: {application/json: {schema: {type: object, properties: {reason: {type: string}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Reputation"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/ips/{ip}/dnsbl-check:
    parameters: [{name: ip, in: path, required: true, schema: {type: string}}]
    post:
      summary: "Ask the block lists now"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/DNSBLCheck"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/webhooks/stalwart/delivery-failure:
    post:
      summary: "Take in Stalwart's events, or smtp.delivery.failure events"
      security: [{token: []}, {signature: []}]
      requestBody: {content: {application/json: {schema: {type: object, properties: {events: {type: array, items: {type: object, properties: {id: {type: string}, createdAt: {type: string, format: date-time}, type: {type: string}, data: {type: object, properties: {ip: {type: string}, recipient: {type: string}, smtp_code: {type: integer}, enhanced_code: {type: string}, reason: {type: string}, mx: {type: string}, attempt_number: {type: integer}}}}}}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Received"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/hooks/stalwart:
    post:
      summary: "Answer Stalwart's MTA hook at stage rcpt. It also takes the token in hook_token_file, as a bearer token or a password."
      requestBody: {content: {application/json: {schema: {type: object, properties: {context: {type: object}, envelope: {type: object}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {action: {type: string, enum: [accept, reject]}, response: {type: object, properties: {status: {type: integer}, enhanced_status: {type: string}, message: {type: string}}}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/testing/simulate-failures:
    post:
      summary: "Drive statuses and alerts; needs api.testing. Several cases go in test_cases."
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Simulation"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {type: object, properties: {test: {type: boolean}, results: {type: array, items: {$ref: "#/components/schemas/Reputation"}}}}}}}
        default: {$ref: "#/components/responses/error"}
  /api/sinks/{name}/retry:
    parameters: [{name: name, in: path, required: true, schema: {type: string}}]
    post:
      summary: "Queue again what a sink has refused"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Queued"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/sinks/{name}/replay:
    parameters: [{name: name, in: path, required: true, schema: {type: string}}]
    post:
      summary: "Queue the whole list for a sink"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Queued"}}}}
        default: {$ref: "#/components/responses/error"}
  /api/sinks/{name}/discard:
    parameters: [{name: name, in: path, required: true, schema: {type: string}}]
    post:
      summary: "Drop what it has refused, or the queue of a sink that is gone"
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Queued"}}}}
        default: {$ref: "#/components/responses/error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    signature: {type: apiKey, in: header, name: X-Signature, description: Base64 of the body's HMAC-SHA256 under stalwart_key_file}
  parameters:
    after: {name: after, in: query, schema: {type: string}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 5000, default: 100}}
    q: {name: q, in: query, description: "A recipient, a Message-ID or a queue ID", schema: {type: string}}
    recipient: {name: recipient, in: query, schema: {type: string}}
    sender: {name: sender, in: query, description: "An address, a pattern with *, or a domain", schema: {type: string}}
    domain: {name: domain, in: query, description: "The recipient's", schema: {type: string}}
    status: {name: status, in: query, schema: {type: string, enum: [sent, deferred, bounced, expired, refused, deleted, complained]}}
    since: {name: since, in: query, description: "RFC 3339, a date, or an age such as 7d", schema: {type: string}}
    until: {name: until, in: query, description: "Like since, and excluded", schema: {type: string}}
  responses:
    error:
      description: 400, 401, 404, 409 (on an edge), 413, 429 or 500, with the cause and the way out
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Attempt:
      type: object
      properties:
        time: {type: string, format: date-time}
        mta: {type: string}
        host: {type: string}
        queue_id: {type: string}
        message_id: {type: string}
        campaign: {type: string}
        auth_user: {type: string}
        sender: {type: [string, "null"]}
        recipient: {type: string}
        original_recipient: {type: string}
        recipients: {type: integer}
        status: {type: string, enum: [sent, deferred, bounced, expired, refused, deleted, complained]}
        delay_seconds: {type: number}
        route: {type: string, enum: [remote, local, handoff]}
        phase: {type: string}
        smtp_code: {type: integer}
        enhanced_code: {type: string}
        diagnostic: {type: string}
        relay: {type: string}
        relay_ip: {type: string}
        relay_port: {type: integer}
        internal_relay: {type: boolean}
        sending_ip: {type: string}
        class: {type: string, enum: [delivered, hard, soft, block, unknown]}
        reason: {type: string}
        action: {type: string}
        rule: {type: string}
        rules_version: {type: string}
        provider: {type: string}
        retry: {type: object, properties: {after_seconds: {type: integer}, max_attempts: {type: integer}, backoff: {type: number}}}
        forward_to: {type: string}
        catch_all: {type: string, enum: [medium, strong]}
    Entry:
      type: object
      properties:
        provisional: {type: boolean}
        provisional_reason: {type: string, enum: [domain_unknown, stock_words, no_witness]}
        recipient: {type: string}
        state: {type: string, enum: [suppressed, paused]}
        class: {type: string}
        reason: {type: string}
        source: {type: string, enum: [automatic, manual, import]}
        created_at: {type: string, format: date-time}
        expires_at: {type: [string, "null"], format: date-time}
        strikes: {type: integer}
        evidence: {oneOf: [{$ref: "#/components/schemas/Attempt"}, {type: "null"}]}
        note: {type: string}
    Status:
      type: object
      properties:
        running: {type: boolean}
        state_dir: {type: string}
        config_read_at: {type: string, format: date-time, description: "When the running daemon read its configuration"}
        attempts: {type: integer}
        suppressed: {type: integer}
        paused: {type: integer}
        review: {type: integer}
        complaints: {type: integer}
        problem: {type: string}
        sources: {type: array, items: {type: object, properties: {name: {type: string}, lag_bytes: {type: integer}, catching_up: {type: boolean}, problem: {type: string}, not_understood: {type: object, properties: {lines: {type: integer}, sample: {type: string}, cause: {type: string}}}}}}
        sinks: {type: array, items: {type: object, properties: {name: {type: string}, backlog: {type: integer}, kept_aside: {type: integer}, problem: {type: string}}}}
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        edges: {type: array, items: {type: object, properties: {name: {type: string}, last_contact: {type: string, format: date-time}, lag_attempts: {type: integer}, lag_bytes: {type: integer}, lag_seconds: {type: number}}}}
    Alert:
      type: object
      properties:
        key: {type: string}
        kind: {type: string}
        severity: {type: string, enum: [critical, high, medium, low]}
        host: {type: string}
        summary: {type: string}
        remedy: {type: string}
        ip: {type: string}
        providers: {type: array, items: {type: string}}
        sample_reply: {type: string}
        sender: {type: string}
        auth_user: {type: string}
        since: {type: string, format: date-time}
        test: {type: boolean}
        raised_at: {type: string, format: date-time}
        resolved_at: {type: string, format: date-time}
    Story:
      type: object
      properties:
        recipient: {type: string}
        entry: {oneOf: [{$ref: "#/components/schemas/Entry"}, {type: "null"}]}
        strikes: {type: integer}
        review: {type: array, items: {$ref: "#/components/schemas/Held"}}
        history: {type: array, items: {$ref: "#/components/schemas/Record"}}
        next: {type: string}
        last_delivery: {type: [string, "null"], format: date-time}
        last_handoff: {type: [string, "null"], format: date-time}
        seen: {type: string}
    Mail:
      type: object
      properties:
        recipient: {type: string}
        sender: {type: [string, "null"]}
        message_id: {type: string}
        submitted_at: {type: string, format: date-time}
        fate: {type: string, enum: [delivered, bounced, expired, refused, deleted, complained, queued, handed_on]}
        attempts: {type: array, items: {$ref: "#/components/schemas/Attempt"}}
    Record:
      type: object
      properties:
        at: {type: string, format: date-time}
        what: {type: string}
        outcome: {type: string}
        provisional: {type: boolean}
        state: {type: string}
        by: {type: string}
        origin: {type: string}
        note: {type: string}
        attempt: {$ref: "#/components/schemas/Attempt"}
    ReviewGroup:
      type: object
      properties:
        id: {type: string}
        cause: {type: string, enum: [unknown_reply, domain_took_mail, brake, untrusted]}
        scope: {type: string}
        wording: {type: string}
        reply: {type: string}
        count: {type: integer}
        addresses: {type: integer}
        recipients: {type: array, items: {type: string}}
        receivers: {type: array, items: {type: string}}
        first: {type: string, format: date-time}
        last: {type: string, format: date-time}
    Held:
      type: object
      properties:
        group: {type: string}
        recipient: {type: string}
        cause: {type: string}
        scope: {type: string}
        wording: {type: string}
        count: {type: integer}
        first: {type: string, format: date-time}
        latest: {$ref: "#/components/schemas/Attempt"}
    Reviewed:
      type: object
      properties:
        suppressed: {type: integer}
        dismissed: {type: integer}
    Imported:
      type: object
      properties:
        added: {type: integer}
        kept: {type: integer}
        expired: {type: integer}
        overruled: {type: array, items: {type: integer}, description: "The indexes of the bounces that were left out"}
        refused: {type: object, additionalProperties: {type: string}}
    Removed:
      type: object
      properties:
        removed: {type: integer}
        restored: {type: integer}
        not_listed: {type: array, items: {type: string}}
    Queued:
      type: object
      properties:
        sink: {type: string}
        outdated: {type: integer, description: "Refused events that a retry dropped, as they are no longer true"}
        events: {type: integer}
    Received:
      type: object
      properties:
        status: {type: string}
        processed: {type: integer}
        failed: {type: integer}
        total: {type: integer}
        errors: {type: array, items: {type: string}}
    Reputation:
      type: object
      properties:
        ip: {type: string}
        status: {type: string, enum: [healthy, warning, quarantine, blacklisted]}
        judged: {type: boolean, description: False if there is too little mail to judge}
        quarantined_by_operator: {type: boolean}
        metrics: {$ref: "#/components/schemas/Metrics"}
        concerns: {type: array, items: {type: object, properties: {concern: {type: string}, severity: {type: string}, count: {type: integer}, receivers: {type: array, items: {type: string}}}}}
        latest_dnsbl_check: {oneOf: [{$ref: "#/components/schemas/DNSBLCheck"}, {type: "null"}]}
        recent_actions: {type: array, items: {$ref: "#/components/schemas/Action"}}
        summary: {type: string}
        recommendations: {type: array, items: {type: string}}
    Metrics:
      type: object
      properties:
        ip: {type: string}
        window_start: {type: string, format: date-time}
        window_end: {type: string, format: date-time}
        total_sent: {type: integer}
        total_rejected: {type: integer}
        rejection_ratio: {type: [number, "null"]}
        hard_bounces: {type: integer}
        unique_domains_rejected: {type: integer}
        distinct_rejection_reasons: {type: object, additionalProperties: {type: integer}}
        major_providers_rejecting: {type: array, items: {type: string}}
        status: {type: string, enum: [healthy, warning, quarantine, blacklisted]}
        last_updated: {type: string, format: date-time}
        test: {type: boolean}
    Action:
      type: object
      properties:
        action: {type: string, enum: [status_change, quarantine, release, dnsbl_check]}
        previous_status: {type: string}
        new_status: {type: string}
        reason: {type: string}
        triggered_by: {type: string}
        created_at: {type: string, format: date-time}
    DNSBLCheck:
      type: object
      properties:
        ip: {type: string}
        checked_at: {type: string, format: date-time}
        listed: {type: boolean}
        listings: {type: array, items: {type: string}}
        check_duration_ms: {type: integer}
        zones: {type: array, items: {type: object, properties: {zone: {type: string}, result: {type: string, enum: [listed, clean, unknown]}, answers: {type: array, items: {type: string}}, detail: {type: string}}}}
    Health:
      type: object
      properties:
        timestamp: {type: string, format: date-time}
        total_ips: {type: integer}
        by_status: {type: object, additionalProperties: {type: integer}}
        ips: {type: array, items: {$ref: "#/components/schemas/Reputation"}}
    Simulation:
      type: object
      properties:
        ip: {type: string}
        total_sent: {type: integer}
        failures: {type: array, items: {type: object, properties: {count: {type: integer}, domain: {type: string}, mx: {type: string}, smtp_code: {type: integer}, enhanced_code: {type: string}, reason: {type: string}}}}
    Error:
      type: object
      properties:
        error: {type: string}
