openapi: 3.1.0
info:
  title: scanloft
  description: Turns 3D scans into CAD surfaces and meshes.
  license:
    name: MIT
    identifier: MIT
  version: 0.1.0
paths:
  /healthz:
    get:
      tags:
      - service
      summary: Liveness
      operationId: alive
      responses:
        '200':
          description: The process answers.
          content:
            text/plain:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security: []
  /metrics:
    get:
      tags:
      - service
      summary: Prometheus metrics
      operationId: get_metrics
      responses:
        '200':
          description: The metrics, in Prometheus's text format.
          content:
            text/plain:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /readyz:
    get:
      tags:
      - service
      summary: Readiness
      description: The answer is 503 while the database or the object store does not answer, the disk is full, or the process is stopping.
      operationId: ready
      responses:
        '200':
          description: Jobs can be taken.
          content:
            text/plain:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security: []
  /v1/inputs:
    get:
      tags:
      - inputs
      summary: List inputs
      operationId: list_inputs
      parameters:
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: string
          format: uuid
      - name: limit
        in: query
        description: The most items on a page.
        required: false
        schema:
          type: integer
          default: 50
          maximum: 500
          minimum: 1
      responses:
        '200':
          description: Newest first.
          content:
            application/json:
              schema:
                type: object
                description: One page of a list.
                required:
                - items
                properties:
                  items:
                    type: array
                    items:
                      type: object
                      description: An upload that was read without fault.
                      required:
                      - id
                      - kind
                      - format
                      - count
                      - bounds
                      - warnings
                      - created_at
                      properties:
                        id:
                          type: string
                          format: uuid
                        kind:
                          $ref: '#/components/schemas/Kind'
                        name:
                          type:
                          - string
                          - 'null'
                          description: The file's name, if it came with one.
                        format:
                          type: string
                          description: The format that it was found to be in.
                        columns:
                          type:
                          - string
                          - 'null'
                          description: The columns that were asked for.
                        columns_used:
                          type: array
                          items:
                            type: integer
                            minimum: 0
                          description: 'Of a table or an array: the columns that were read, numbered from 1.'
                        pitch:
                          type:
                          - array
                          - 'null'
                          items:
                            type: number
                            format: double
                          description: 'Of a matrix of heights: the steps along x and y that were asked for.'
                        count:
                          type: integer
                          description: The number of finite, valid points, rulings or planes.
                          minimum: 0
                        bounds:
                          $ref: '#/components/schemas/BoundingBox'
                        warnings:
                          type: array
                          items:
                            $ref: '#/components/schemas/Warning'
                        created_at:
                          type: string
                          format: date-time
                  next:
                    type:
                    - string
                    - 'null'
                    format: uuid
                    description: The `cursor` of the next page, or null after the last.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - inputs
      summary: Upload an input
      description: The body is the file itself, or a form with the field `file`. Its format is told by content.
      operationId: upload_input
      parameters:
      - name: kind
        in: query
        description: What the file holds. Without it that is points, unless a header or a JSON key says otherwise.
        required: false
        schema:
          type: string
          description: What an input holds.
          enum:
          - cloud
          - rulings
          - planes
      - name: columns
        in: query
        description: The columns of a table that hold the coordinates, by name or by number from 1, such as `2,3,4`.
        required: false
        schema:
          type: string
      - name: pitch
        in: query
        description: 'Reads a bare matrix of heights, with these steps along x and y: `dx,dy`, or one number.'
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/octet-stream: {}
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/UploadForm'
        required: true
      responses:
        '201':
          description: The file was read and stored.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Input'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/inputs/{id}:
    get:
      tags:
      - inputs
      summary: Get an input
      operationId: get_input
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The input.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Input'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - inputs
      summary: Delete an input
      description: While a job that has not ended needs it, the answer is 409.
      operationId: delete_input
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '204':
          description: It is gone.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/inputs/{id}/sample:
    get:
      tags:
      - inputs
      summary: Get a thinned copy of an input
      description: For viewers that cannot read the file's own format. `deviations` takes the same `every`.
      operationId: sample_input
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: every
        in: query
        description: Takes every so many items. By default that leaves at most 100,000, and it may leave at most 2 million.
        required: false
        schema:
          type: integer
          minimum: 1
      - name: start
        in: query
        description: The index of the first.
        required: false
        schema:
          type: integer
          minimum: 0
      - name: format
        in: query
        required: false
        schema:
          type: string
          description: '`f32` is for clouds: x, y and z of each point as little-endian floats, less the header `Scanloft-Origin`.'
          enum:
          - json
          - f32
      responses:
        '200':
          description: The items, in input order.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Sample'
            application/octet-stream: {}
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/jobs:
    get:
      tags:
      - jobs
      summary: List jobs
      description: A page of large jobs may have fewer than `limit`; only a `next` of null is the end.
      operationId: list_jobs
      parameters:
      - name: status
        in: query
        description: Only jobs with this status.
        required: false
        schema:
          type: string
          enum:
          - queued
          - running
          - succeeded
          - failed
          - canceled
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: string
          format: uuid
      - name: limit
        in: query
        description: The most items on a page.
        required: false
        schema:
          type: integer
          default: 50
          maximum: 500
          minimum: 1
      responses:
        '200':
          description: Newest first.
          content:
            application/json:
              schema:
                type: object
                description: One page of a list.
                required:
                - items
                properties:
                  items:
                    type: array
                    items:
                      allOf:
                      - type: object
                        required:
                        - id
                        - status
                        - pipeline
                        - options
                        - inputs
                        - progress
                        - created_at
                        - warnings
                        properties:
                          id:
                            type: string
                            format: uuid
                          status:
                            $ref: '#/components/schemas/Status'
                          pipeline:
                            type: string
                            description: The pipeline asked for, and once the job has succeeded, the one that ran.
                          options:
                            type: object
                          metadata:
                            type: object
                            description: The caller's own, as it was submitted.
                          inputs:
                            type: array
                            items:
                              type: string
                              format: uuid
                          progress:
                            $ref: '#/components/schemas/JobProgress'
                          created_at:
                            type: string
                            format: date-time
                          started_at:
                            type:
                            - string
                            - 'null'
                            format: date-time
                          finished_at:
                            type:
                            - string
                            - 'null'
                            format: date-time
                          error:
                            oneOf:
                            - $ref: '#/components/schemas/Problem'
                              description: Why it failed.
                            - type: 'null'
                          report:
                            oneOf:
                            - $ref: '#/components/schemas/Report'
                            - type: 'null'
                          warnings:
                            type: array
                            items:
                              $ref: '#/components/schemas/Warning'
                      - type: object
                        required:
                        - links
                        properties:
                          links:
                            $ref: '#/components/schemas/Links'
                      description: A job, with its links.
                  next:
                    type:
                    - string
                    - 'null'
                    format: uuid
                    description: The `cursor` of the next page, or null after the last.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - jobs
      summary: Submit a job
      description: The job is on disk when the answer comes.
      operationId: submit_job
      parameters:
      - name: Prefer
        in: header
        description: '`wait=N` answers as soon as the job ends, or after N seconds.'
        required: false
        schema:
          type: string
      - name: Idempotency-Key
        in: header
        description: The same key with the same content gives the same job, for as long as that job is kept.
        required: false
        schema:
          type: string
          maxLength: 255
          minLength: 1
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/JsonSubmission'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/FormSubmission'
        required: true
      responses:
        '200':
          description: The job ended within the time that `Prefer` gave.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '202':
          description: The job is accepted.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}:
    get:
      tags:
      - jobs
      summary: Get a job
      operationId: get_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: Prefer
        in: header
        description: '`wait=N` answers as soon as the job ends, or after N seconds.'
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The job.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - token: []
      - {}
    delete:
      tags:
      - jobs
      summary: Delete a job
      description: Cancels the job, and removes it and its result. Its inputs stay.
      operationId: delete_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '204':
          description: It is gone.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/cancel:
    post:
      tags:
      - jobs
      summary: Cancel a job
      description: The computation stops within a second. A job that has ended stays as it is.
      operationId: cancel_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The job.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/deviations:
    get:
      tags:
      - results
      summary: Get every point's deviation
      description: |-
        The signed distance of each input point, in input order, and which of them are strays or were left out. Points that were dropped
        on reading, as not finite, have no entry. Of `fair`, they are those of the main result.
      operationId: get_deviations
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: every
        in: query
        description: Takes every so many points, from the first. `outliers` then indexes the shorter list.
        required: false
        schema:
          type: integer
          minimum: 1
      responses:
        '200':
          description: The deviations.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Deviations'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - token: []
      - {}
  /v1/jobs/{id}/evaluate:
    post:
      tags:
      - results
      summary: Ask about a result
      description: |-
        Points, normals and curvatures at parameters; closest points; heights over places; or the
        volumes above and below a height.
      operationId: evaluate
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: alternative
        in: query
        description: 'Of `fair`: the alternative to ask about, from 0.'
        required: false
        schema:
          type: integer
          minimum: 0
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Question'
        required: true
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Answer'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/events:
    get:
      tags:
      - jobs
      summary: Follow a job
      description: |-
        Server-sent events, each with a rising integer id and JSON data: `status` (the job), `progress` (`stage`,
        `fraction` and perhaps `rms`), and last `done` (the job). A late subscriber gets a replay.

        With `previews=true` there are also `preview` events, `{"grid"}` or `{"mesh"}`: the net or the mesh as it
        stands. They are not replayed, and have no id of their own.
      operationId: follow_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: previews
        in: query
        description: Whether to send previews too.
        required: false
        schema:
          type: boolean
      - name: Last-Event-ID
        in: header
        description: Resume after this event.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The events.
          content:
            text/event-stream: {}
        '204':
          description: The client has seen the last event, and should not reconnect.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - token: []
      - {}
  /v1/jobs/{id}/result:
    get:
      tags:
      - results
      summary: Get a job's result
      description: |-
        The answer is 409 until the job has succeeded. A file that is not JSON comes with the job's warnings in `Scanloft-Warning`
        headers, and one more if a 32-bit format loses precision. `If-None-Match`, `Range` and `If-Range` go by its `ETag`.
      operationId: get_result
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: format
        in: query
        description: The format of the file.
        required: false
        schema:
          type: string
          description: |-
            A file format that results are written in.

            ```
            let format: scanloft::Format = "stp".parse()?;
            assert_eq!((format.name(), format.media_type()), ("step", "model/step"));
            # Ok::<(), scanloft::Error>(())
            ```
          enum:
          - json
          - step
          - iges
          - obj
          - ply
          - stl
          - glb
          - dxf
          - svg
      - name: local_origin
        in: query
        description: |-
          Moves the geometry next to the origin, since CAD kernels and 32-bit formats cannot hold survey coordinates. The
          header `Scanloft-Origin` gives the shift as `x,y,z`: original = exported + shift.
        required: false
        schema:
          type: boolean
      - name: metres
        in: query
        description: 'Of `glb`: scales the node from the result''s `units` to metres, as viewers expect.'
        required: false
        schema:
          type: boolean
      - name: alternative
        in: query
        description: 'Of `fair`: the alternative to give, from 0.'
        required: false
        schema:
          type: integer
          minimum: 0
      responses:
        '200':
          description: The result.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Reconstruction'
            model/step: {}
            model/iges: {}
            model/obj: {}
            application/x-ply: {}
            model/stl: {}
            model/gltf-binary: {}
            image/vnd.dxf: {}
            image/svg+xml: {}
        '206':
          description: The bytes that `Range` asks for.
        '304':
          description: The client has it already.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - token: []
      - {}
  /v1/pipelines:
    get:
      tags:
      - service
      summary: List the pipelines and their options
      operationId: list_pipelines
      responses:
        '200':
          description: The pipelines.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Pipelines'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/reconstruct:
    post:
      tags:
      - results
      summary: Reconstruct in one call
      description: |-
        Submits a job, waits for it, and answers with its result or its error. Hanging up cancels the job, unless it
        has an `Idempotency-Key`: the same call then takes it up again.
      operationId: reconstruct
      parameters:
      - name: format
        in: query
        description: The format of the file.
        required: false
        schema:
          type: string
          description: |-
            A file format that results are written in.

            ```
            let format: scanloft::Format = "stp".parse()?;
            assert_eq!((format.name(), format.media_type()), ("step", "model/step"));
            # Ok::<(), scanloft::Error>(())
            ```
          enum:
          - json
          - step
          - iges
          - obj
          - ply
          - stl
          - glb
          - dxf
          - svg
      - name: local_origin
        in: query
        description: |-
          Moves the geometry next to the origin, since CAD kernels and 32-bit formats cannot hold survey coordinates. The
          header `Scanloft-Origin` gives the shift as `x,y,z`: original = exported + shift.
        required: false
        schema:
          type: boolean
      - name: metres
        in: query
        description: 'Of `glb`: scales the node from the result''s `units` to metres, as viewers expect.'
        required: false
        schema:
          type: boolean
      - name: alternative
        in: query
        description: 'Of `fair`: the alternative to give, from 0.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: Idempotency-Key
        in: header
        description: The same key with the same content gives the same job, for as long as that job is kept.
        required: false
        schema:
          type: string
          maxLength: 255
          minLength: 1
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/JsonSubmission'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/FormSubmission'
        required: true
      responses:
        '200':
          description: The result. `Content-Location` says where it stays.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Reconstruction'
            model/step: {}
            model/iges: {}
            model/obj: {}
            application/x-ply: {}
            model/stl: {}
            model/gltf-binary: {}
            image/vnd.dxf: {}
            image/svg+xml: {}
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/uploads:
    post:
      tags:
      - inputs
      summary: Begin a resumable upload
      description: By tus 1.0. The upload is kept for a day after its last part.
      operationId: begin_upload
      parameters:
      - name: Tus-Resumable
        in: header
        description: '`1.0.0`'
        required: true
        schema:
          type: string
        example: 1.0.0
      - name: Upload-Length
        in: header
        description: The file's size in bytes.
        required: true
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: Upload-Metadata
        in: header
        description: May give `filename`, `kind`, `columns` and `pitch`, each in base64.
        required: false
        schema:
          type: string
      responses:
        '201':
          description: '`Location` says where the parts go.'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    options:
      tags:
      - inputs
      summary: Ask what resumable uploads can do
      operationId: discover_uploads
      responses:
        '204':
          description: See `Tus-Version`, `Tus-Extension` and `Tus-Max-Size`.
        default:
          $ref: '#/components/responses/Problem'
      security: []
  /v1/uploads/{id}:
    post:
      tags:
      - inputs
      summary: Send another method as POST
      description: For clients that cannot send PATCH or DELETE.
      operationId: override_upload
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: Tus-Resumable
        in: header
        description: '`1.0.0`'
        required: true
        schema:
          type: string
        example: 1.0.0
      - name: X-HTTP-Method-Override
        in: header
        description: '`PATCH`, `DELETE` or `HEAD`.'
        required: true
        schema:
          type: string
      responses:
        '200':
          description: As for HEAD.
        '204':
          description: As for PATCH and DELETE.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - inputs
      summary: Give up an upload
      description: If it was finished, its input stays.
      operationId: delete_upload
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: Tus-Resumable
        in: header
        description: '`1.0.0`'
        required: true
        schema:
          type: string
        example: 1.0.0
      responses:
        '204':
          description: It is gone.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    head:
      tags:
      - inputs
      summary: Ask how much of an upload has come
      operationId: get_upload
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: Tus-Resumable
        in: header
        description: '`1.0.0`'
        required: true
        schema:
          type: string
        example: 1.0.0
      responses:
        '200':
          description: See `Upload-Offset`.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    patch:
      tags:
      - inputs
      summary: Send a part of an upload
      description: |-
        If the connection breaks, what has come is kept. The last part makes the input, which has the upload's id. A file
        that cannot be read fails that request with its problem, and the upload is then gone.
      operationId: continue_upload
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: Tus-Resumable
        in: header
        description: '`1.0.0`'
        required: true
        schema:
          type: string
        example: 1.0.0
      - name: Upload-Offset
        in: header
        description: Where the part starts.
        required: true
        schema:
          type: integer
          format: int64
          minimum: 0
      requestBody:
        content:
          application/offset+octet-stream: {}
      responses:
        '204':
          description: It is stored. See `Upload-Offset`.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
components:
  schemas:
    Alternative:
      type: object
      description: One efficient solution.
      required:
      - weights
      - criteria
      - patches
      - report
      properties:
        weights:
          $ref: '#/components/schemas/Criteria'
        criteria:
          $ref: '#/components/schemas/Criteria'
        patches:
          type: array
          items:
            $ref: '#/components/schemas/Patch'
        report:
          $ref: '#/components/schemas/Report'
    Answer:
      type: object
      description: One entry in each list for each place asked about.
      properties:
        points:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
        normals:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
        curvatures:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: The principal curvatures, the greater first. They are positive where the surface bends towards its normal.
        patch:
          type:
          - array
          - 'null'
          items:
            type: integer
            minimum: 0
        uv:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
        faces:
          type:
          - array
          - 'null'
          items:
            type: integer
            minimum: 0
        distances:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: Positive on the side that the normal points to.
        heights:
          type:
          - array
          - 'null'
          items:
            type:
            - number
            - 'null'
            format: double
          description: The greatest z of the surface over each place, or null where there is none.
        above:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The volume over the height and under the surface, less the air under overhangs. Of a closed
            surface, the part of its inside that is over the height.
        below:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The volume under the height and over the surface, with the air under overhangs. Of a closed
            surface, the part of its inside that is under the height.
    Axes:
      type: object
      description: A right-handed frame of unit vectors.
      required:
      - origin
      - axis
      - across
      properties:
        origin:
          type: array
          items:
            type: number
            format: double
        axis:
          type: array
          items:
            type: number
            format: double
          description: A plane's normal, or the axis of revolution.
        across:
          type: array
          items:
            type: number
            format: double
          description: Square to the axis. Angles are counted from it.
    BoundingBox:
      type: object
      required:
      - min
      - max
      properties:
        min:
          type: array
          items:
            type: number
            format: double
        max:
          type: array
          items:
            type: number
            format: double
    Code:
      type: string
      description: A stable name for a kind of problem.
      enum:
      - bad_request
      - not_found
      - method_not_allowed
      - not_finished
      - input_in_use
      - canceled
      - too_large
      - unreadable_input
      - invalid_option
      - unsuitable_input
      - timed_out
      - queue_full
      - internal
      - worker_lost
      - unavailable
      - unauthorized
      - foreign_origin
      - too_slow
      - key_reused
      - too_many_streams
      - wrong_offset
      - wrong_version
      - wrong_media_type
      - out_of_range
    Criteria:
      type: object
      description: 'One number for each criterion: its weight, or its value on a surface.'
      properties:
        closeness:
          type: number
          format: double
          description: The mean squared distance of the points, at unit size.
          minimum: 0
        smoothness:
          type: number
          format: double
          description: The mean of k₁² + k₂², at unit size.
          minimum: 0
        convexity:
          type: number
          format: double
          description: 0 if the surface bends only one way, and up to 1.
          minimum: 0
      additionalProperties: false
    Criterion:
      type: string
      enum:
      - closeness
      - smoothness
      - convexity
    Deviation:
      type: object
      description: Statistics of unsigned distances.
      required:
      - max
      - mean
      - rms
      - p99
      properties:
        max:
          type: number
          format: double
          description: The largest.
        mean:
          type: number
          format: double
          description: The arithmetic mean.
        rms:
          type: number
          format: double
          description: The root mean square.
        p99:
          type: number
          format: double
          description: What 99% of the points stay within.
    Deviations:
      type: object
      description: Signed distances in input order, in the input's units.
      required:
      - distances
      - outliers
      - excluded
      properties:
        distances:
          type: array
          items:
            type: number
            format: double
        outliers:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The stray points, in rising order.
        excluded:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The points that were left out on purpose, in rising order. None of them is a stray.
    FlatPattern:
      type: object
      description: A developable laid flat at true size, seen from the side that its normal points to.
      required:
      - outlines
      - bend_lines
      properties:
        outlines:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: 'Closed polygons: a counter-clockwise outer loop, and then its holes.'
        bend_lines:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: Rulings, one for every 5° that the sheet turns through.
    FormSubmission:
      type: object
      description: A submission as a form. Every option is a further field, read as JSON if it parses and as a string if not.
      required:
      - file
      properties:
        file:
          type: string
          format: binary
          description: One or more files.
          contentMediaType: application/octet-stream
        pipeline:
          type: string
          description: A name from `/v1/pipelines`.
          default: auto
        kind:
          allOf:
          - type: string
            description: What an input holds.
            enum:
            - cloud
            - rulings
            - planes
          - type: object
            description: What the files hold, where the pipeline takes several kinds and the files do not say.
        columns:
          type: string
          description: The columns of a table that hold the coordinates, by name or by number from 1, such as `2,3,4`.
        pitch:
          type: string
          description: 'Reads the files as bare matrices of heights, with these steps along x and y: `dx,dy`, or one number.'
        metadata:
          type: string
          description: A JSON object of the caller's, of up to 16 kB, which is returned with the job.
        webhook:
          type: string
          description: A URL to call when the job ends. Its origin must be in the service's `webhook_origins`.
    InlineInput:
      type: object
      description: 'Exactly one of: an earlier upload, or the geometry itself.'
      properties:
        id:
          type:
          - string
          - 'null'
          format: uuid
        points:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
        rulings:
          type:
          - array
          - 'null'
          items: {}
          description: 'Each is a segment `[[x,y,z],[x,y,z]]`, or an unbounded `{"point", "direction"}` or `{"plucker": [dx,dy,dz,mx,my,mz]}`.'
        planes:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Each is `[a,b,c,d]`, for ax + by + cz + d = 0.
      additionalProperties: false
    Input:
      type: object
      description: An upload that was read without fault.
      required:
      - id
      - kind
      - format
      - count
      - bounds
      - warnings
      - created_at
      properties:
        id:
          type: string
          format: uuid
        kind:
          $ref: '#/components/schemas/Kind'
        name:
          type:
          - string
          - 'null'
          description: The file's name, if it came with one.
        format:
          type: string
          description: The format that it was found to be in.
        columns:
          type:
          - string
          - 'null'
          description: The columns that were asked for.
        columns_used:
          type: array
          items:
            type: integer
            minimum: 0
          description: 'Of a table or an array: the columns that were read, numbered from 1.'
        pitch:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: 'Of a matrix of heights: the steps along x and y that were asked for.'
        count:
          type: integer
          description: The number of finite, valid points, rulings or planes.
          minimum: 0
        bounds:
          $ref: '#/components/schemas/BoundingBox'
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
        created_at:
          type: string
          format: date-time
    Job:
      allOf:
      - type: object
        required:
        - id
        - status
        - pipeline
        - options
        - inputs
        - progress
        - created_at
        - warnings
        properties:
          id:
            type: string
            format: uuid
          status:
            $ref: '#/components/schemas/Status'
          pipeline:
            type: string
            description: The pipeline asked for, and once the job has succeeded, the one that ran.
          options:
            type: object
          metadata:
            type: object
            description: The caller's own, as it was submitted.
          inputs:
            type: array
            items:
              type: string
              format: uuid
          progress:
            $ref: '#/components/schemas/JobProgress'
          created_at:
            type: string
            format: date-time
          started_at:
            type:
            - string
            - 'null'
            format: date-time
          finished_at:
            type:
            - string
            - 'null'
            format: date-time
          error:
            oneOf:
            - $ref: '#/components/schemas/Problem'
              description: Why it failed.
            - type: 'null'
          report:
            oneOf:
            - $ref: '#/components/schemas/Report'
            - type: 'null'
          warnings:
            type: array
            items:
              $ref: '#/components/schemas/Warning'
      - type: object
        required:
        - links
        properties:
          links:
            $ref: '#/components/schemas/Links'
      description: A job, with its links.
    JobProgress:
      type: object
      description: Where a job stands.
      required:
      - stage
      - fraction
      properties:
        stage:
          type: string
          description: The stage under way, such as `prepare` or `fit`.
        fraction:
          type: number
          format: double
          description: The share of the whole job that is done. It never falls.
        rms:
          type:
          - number
          - 'null'
          format: double
          description: The RMS error so far, where the stage has one.
    JsonSubmission:
      type: object
      description: A submission as JSON.
      required:
      - inputs
      properties:
        pipeline:
          type:
          - string
          - 'null'
          description: A name from `/v1/pipelines`.
          default: auto
        inputs:
          type: array
          items:
            $ref: '#/components/schemas/InlineInput'
        options:
          oneOf:
          - $ref: '#/components/schemas/Options'
          - type: 'null'
        metadata:
          type:
          - object
          - 'null'
          description: A JSON object of the caller's, of up to 16 kB, which is returned with the job.
        webhook:
          type:
          - string
          - 'null'
          description: A URL to call when the job ends. Its origin must be in the service's `webhook_origins`.
      additionalProperties: false
    Kind:
      type: string
      description: What an input holds.
      enum:
      - cloud
      - rulings
      - planes
    Links:
      type: object
      description: With API keys, `events` and `result` hold a token that reads this job, for `EventSource` and download links.
      required:
      - self
      - events
      - cancel
      - result
      properties:
        self:
          type: string
        events:
          type: string
        cancel:
          type: string
        result:
          type: string
    Mesh:
      type: object
      description: Triangles over shared vertices. Seen from outside, a face's corners run counter-clockwise.
      required:
      - vertices
      - faces
      properties:
        vertices:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
        faces:
          type: array
          items:
            type: array
            items:
              type: integer
              format: int32
              minimum: 0
          description: Indices into `vertices`, from 0.
    Options:
      anyOf:
      - $ref: '#/components/schemas/surface_options'
      - $ref: '#/components/schemas/mesh_options'
      - $ref: '#/components/schemas/grid_options'
      - $ref: '#/components/schemas/ruled_options'
      - $ref: '#/components/schemas/developable_options'
      - $ref: '#/components/schemas/fair_options'
      - $ref: '#/components/schemas/merge_options'
      - $ref: '#/components/schemas/solid_options'
    Patch:
      type: object
      description: A trimmed NURBS patch over the unit square. Its normal is Su × Sv.
      required:
      - degree
      - knots
      - control_points
      - closed
      properties:
        degree:
          type: array
          items:
            type: integer
            minimum: 0
          description: Along u, then along v.
        knots:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
          description: Clamped, over [0, 1], with count + degree + 1 entries.
        control_points:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: '`control_points[i][j]`, with i along u. They are not multiplied by their weights.'
        weights:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Null if the patch is polynomial.
        closed:
          type: array
          items:
            type: boolean
          description: Whether the patch meets itself across the ends of u, and of v.
        trim:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: Polygons in (u, v). A counter-clockwise one starts an island; the clockwise ones after it are its holes.
    Pipeline:
      type: object
      required:
      - name
      - description
      - input
      - options
      properties:
        name:
          type: string
        description:
          type: string
        input:
          type: array
          items:
            $ref: '#/components/schemas/Kind'
          description: The kinds of input that it takes.
        options:
          type: object
          description: The JSON Schema of its options.
    Pipelines:
      type: object
      required:
      - items
      properties:
        items:
          type: array
          items:
            $ref: '#/components/schemas/Pipeline'
    Points:
      type: object
      description: Counts of input points.
      required:
      - total
      - used
      - outliers
      - excluded
      properties:
        total:
          type: integer
          description: All of them.
          minimum: 0
        used:
          type: integer
          description: Those that the deviations are measured on.
          minimum: 0
        outliers:
          type: integer
          description: Stray points, away from the scanned surface; never ones that merely fit badly.
          minimum: 0
        excluded:
          type: integer
          description: Those that were left out on purpose.
          minimum: 0
    Problem:
      type: object
      description: An error, as RFC 9457 has it.
      required:
      - type
      - title
      - status
      - detail
      - code
      properties:
        type:
          type: string
          description: A URI that names the kind of problem.
        title:
          type: string
        status:
          type: integer
          format: int32
          description: The HTTP status that goes with it.
          minimum: 0
        detail:
          type: string
          description: The cause in the user's terms, and what to do.
        code:
          $ref: '#/components/schemas/Code'
    Question:
      type: object
      description: Exactly one of `uv`, `closest_to`, `height_at` and `volume_from`.
      properties:
        patch:
          type:
          - integer
          - 'null'
          description: The patch that `uv` is on, from 0.
          default: 0
          minimum: 0
        uv:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Parameters in the unit square. The answer has `points`, `normals` and `curvatures`.
        closest_to:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Points in space. The answer has `points` and `distances`, and `patch` and `uv` or, on a mesh, `faces`. On a solid, `faces` are its own, and there are `normals`.
        height_at:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Places [x, y]. The answer has `heights`.
        volume_from:
          type:
          - number
          - 'null'
          format: double
          description: A height z. The answer has `above` and `below`.
      additionalProperties: false
    Reconstruction:
      type: object
      description: |-
        What a pipeline made, in the input's own coordinates. It serialises as the API's JSON result.

        ```
        # use scanloft::{Input, Recipe, reconstruct};
        # let sheet = Input::cloud((0..900).map(|i| [f64::from(i % 30), f64::from(i / 30), f64::from(i % 30 * (i / 30)) / 100.0]))?;
        let result = reconstruct(&[sheet], &Recipe::new("surface", &serde_json::json!({"degree": 2}))?, &())?;
        let json = serde_json::to_value(&result).unwrap();
        assert_eq!(json["patches"][0]["degree"], serde_json::json!([2, 2]));
        for warning in &result.warnings {
            eprintln!("{}: {}", warning.code, warning.message);
        }
        # Ok::<(), scanloft::Error>(())
        ```
      required:
      - pipeline
      - units
      - report
      - warnings
      properties:
        pipeline:
          type: string
          description: The pipeline that ran.
        units:
          $ref: '#/components/schemas/Units'
        solid:
          $ref: '#/components/schemas/Solid'
          description: Of `solid`. Its spline faces are `patches`, and `mesh` is its tessellation.
        patches:
          type: array
          items:
            $ref: '#/components/schemas/Patch'
        mesh:
          $ref: '#/components/schemas/Triangles'
        grid:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: The nodes of a Kohonen grid, in rows.
        order:
          type: array
          items:
            type: integer
            minimum: 0
          description: The indices of the input's lines or planes, in their order along the surface.
        flat_pattern:
          $ref: '#/components/schemas/FlatPattern'
        weights:
          $ref: '#/components/schemas/Criteria'
          description: 'Of `fair`: the weights that were used, and the values that the criteria reached.'
        criteria:
          $ref: '#/components/schemas/Criteria'
        alternatives:
          type: array
          items:
            $ref: '#/components/schemas/Alternative'
          description: Efficient solutions, the closest first. None is dominated by another.
        preference_order:
          type: array
          items:
            type: array
            items:
              $ref: '#/components/schemas/Criterion'
          description: 'The Hasse diagram of the preferences: their pairs, less those that follow from others.'
        poses:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: For each input, the matrix, rows first, that maps it into the result's frame.
        report:
          $ref: '#/components/schemas/Report'
          description: What the result is worth.
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
          description: What the user should know about it.
    Report:
      type: object
      description: |-
        Measurements of a result. Lengths are in the input's units; keys that do not apply are absent.

        ```
        # use scanloft::{Input, Recipe, reconstruct};
        # let sheet = Input::cloud((0..900).map(|i| [f64::from(i % 30), f64::from(i / 30), f64::from(i % 30 * (i / 30)) / 100.0]))?;
        let report = reconstruct(&[sheet], &Recipe::new("mesh", &serde_json::json!({"tolerance": 0.1}))?, &())?.report;
        assert_eq!(report.points.total, 900);
        assert!(report.tolerance_met && report.deviation.p99 <= 0.1);
        assert!(report.topology.is_some_and(|topology| topology.genus == 0 && topology.boundary_loops == 1));
        # Ok::<(), scanloft::Error>(())
        ```
      required:
      - points
      - deviation
      - tolerance
      - within_tolerance
      - tolerance_met
      - area
      - methods
      - seconds
      properties:
        points:
          $ref: '#/components/schemas/Points'
          description: How many input points there were, and how many were strays.
        deviation:
          $ref: '#/components/schemas/Deviation'
          description: True closest-point distances of the used points to the delivered, trimmed geometry.
        tolerance:
          type: number
          format: double
          description: The length aimed for.
        within_tolerance:
          type: number
          format: double
          description: The share of the used points within the tolerance.
        tolerance_met:
          type: boolean
          description: Whether all but `outlier_share` of the used points are within it, and the result is not shredded, crumpled or, unless that was asked for, mostly invented.
        unsupported:
          type:
          - number
          - 'null'
          format: double
          description: 'Of a result from a cloud: the share of its area that has no point near it, by the points'' own spacing.'
        noise:
          type:
          - number
          - 'null'
          format: double
          description: The standard deviation of the scan's noise, as measured.
        control_points:
          type:
          - integer
          - 'null'
          description: Over all patches.
          minimum: 0
        area:
          type: number
          format: double
          description: Of what the trim keeps.
        volume:
          type:
          - number
          - 'null'
          format: double
          description: Of a solid or a watertight mesh.
        topology:
          oneOf:
          - $ref: '#/components/schemas/Topology'
            description: Of a solid or a mesh.
          - type: 'null'
        faces:
          type: object
          description: 'Of a solid: how many faces it has of each kind.'
          additionalProperties:
            type: integer
            minimum: 0
          propertyNames:
            type: string
        largest_gap:
          type:
          - number
          - 'null'
          format: double
          description: 'Of a solid: the farthest that an edge lies from its faces.'
        strain:
          type:
          - number
          - 'null'
          format: double
          description: The largest relative change of length between a developable and its flat pattern.
        methods:
          type: object
          description: What ran, also when it was chosen automatically.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        history:
          type: array
          items:
            type: number
            format: double
          description: The RMS error after each iteration.
        steps:
          type:
          - integer
          - 'null'
          description: The number of samples presented to a network.
          minimum: 0
        seconds:
          type: object
          description: Time by stage.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
    Sample:
      oneOf:
      - type: object
        required:
        - points
        properties:
          points:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
      - type: object
        required:
        - rulings
        properties:
          rulings:
            type: array
            items: {}
      - type: object
        required:
        - planes
        properties:
          planes:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
      description: Has the shape of an inline input.
    Solid:
      type: object
      description: Vertices, edges, faces and bodies. They refer to each other by index, from 0.
      required:
      - vertices
      - edges
      - faces
      - bodies
      - holes
      - accuracy
      properties:
        vertices:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
        edges:
          type: array
          items:
            type: object
            required:
            - ends
            - faces
            - curve
            properties:
              ends:
                type: array
                items:
                  type: integer
                  minimum: 0
                description: The vertices at the curve's start and end.
              faces:
                type: array
                items:
                  type: integer
                  minimum: 0
                description: The faces on its left and on its right, seen from outside.
              curve:
                oneOf:
                - type: object
                  required:
                  - from
                  - to
                  - kind
                  properties:
                    from:
                      type: array
                      items:
                        type: number
                        format: double
                    to:
                      type: array
                      items:
                        type: number
                        format: double
                    kind:
                      type: string
                      enum:
                      - line
                - allOf:
                  - $ref: '#/components/schemas/Axes'
                  - type: object
                    required:
                    - radius
                    - angles
                    properties:
                      radius:
                        type: number
                        format: double
                      angles:
                        type: array
                        items:
                          type: number
                          format: double
                  - type: object
                    required:
                    - kind
                    properties:
                      kind:
                        type: string
                        enum:
                        - circle
                - allOf:
                  - $ref: '#/components/schemas/Axes'
                  - type: object
                    required:
                    - radius
                    - minor_radius
                    - angles
                    properties:
                      radius:
                        type: number
                        format: double
                      minor_radius:
                        type: number
                        format: double
                      angles:
                        type: array
                        items:
                          type: number
                          format: double
                  - type: object
                    description: The longer radius lies along `across`.
                    required:
                    - kind
                    properties:
                      kind:
                        type: string
                        enum:
                        - ellipse
                  description: The longer radius lies along `across`.
                - allOf:
                  - $ref: '#/components/schemas/Spline'
                  - type: object
                    required:
                    - kind
                    properties:
                      kind:
                        type: string
                        enum:
                        - spline
                description: |-
                  A curve over a parameter from 0 to 1. On an arc that runs evenly between two `angles`, in
                  radians, anticlockwise round the axis.
        faces:
          type: array
          items:
            type: object
            required:
            - surface
            - reversed
            - loops
            - area
            - deviation
            properties:
              surface:
                oneOf:
                - allOf:
                  - oneOf:
                    - type: object
                      description: u runs along `across`, and v along axis × across.
                      required:
                      - kind
                      properties:
                        kind:
                          type: string
                          enum:
                          - plane
                    - type: object
                      description: v runs along the axis.
                      required:
                      - radius
                      - kind
                      properties:
                        radius:
                          type: number
                          format: double
                        kind:
                          type: string
                          enum:
                          - cylinder
                    - type: object
                      description: v runs along the axis, and the cone widens with it. The radius is that at the origin.
                      required:
                      - radius
                      - half_angle
                      - kind
                      properties:
                        radius:
                          type: number
                          format: double
                        half_angle:
                          type: number
                          format: double
                        kind:
                          type: string
                          enum:
                          - cone
                    - type: object
                      description: v is the latitude.
                      required:
                      - radius
                      - kind
                      properties:
                        radius:
                          type: number
                          format: double
                        kind:
                          type: string
                          enum:
                          - sphere
                    - type: object
                      description: v is the angle round the tube, from its outer equator.
                      required:
                      - radius
                      - minor_radius
                      - kind
                      properties:
                        radius:
                          type: number
                          format: double
                        minor_radius:
                          type: number
                          format: double
                        kind:
                          type: string
                          enum:
                          - torus
                    description: Angles are in radians. But for a plane, u is the angle round the axis.
                  - type: object
                    description: A right-handed frame of unit vectors.
                    required:
                    - origin
                    - axis
                    - across
                    properties:
                      origin:
                        type: array
                        items:
                          type: number
                          format: double
                      axis:
                        type: array
                        items:
                          type: number
                          format: double
                        description: A plane's normal, or the axis of revolution.
                      across:
                        type: array
                        items:
                          type: number
                          format: double
                        description: Square to the axis. Angles are counted from it.
                  description: |-
                    A surface whose normal, Su × Sv, is a plane's axis, or points away from the axis, the centre or
                    the middle of the tube.
                - oneOf:
                  - type: object
                    description: One of the result's `patches`.
                    required:
                    - patch
                    - kind
                    properties:
                      patch:
                        type: integer
                        minimum: 0
                      kind:
                        type: string
                        enum:
                        - spline
              reversed:
                type: boolean
                description: Whether the surface's normal points into the solid.
              loops:
                type: array
                items:
                  type: array
                  items:
                    type: object
                    description: An edge as one face has it.
                    required:
                    - edge
                    - forward
                    - trace
                    properties:
                      edge:
                        type: integer
                        minimum: 0
                      forward:
                        type: boolean
                        description: Whether the loop runs along the edge from its start to its end.
                      trace:
                        $ref: '#/components/schemas/Spline'
                        description: The edge in the surface's (u, v), over the edge's own parameter from 0 to 1.
                description: The outer loop first. Seen from outside, the face lies to the left of each.
              area:
                type: number
                format: double
              deviation:
                allOf:
                - type: object
                  required:
                  - rms
                  - max
                  properties:
                    rms:
                      type: number
                      format: double
                    max:
                      type: number
                      format: double
                - type: object
                  description: Of the points that are nearest to this face.
        bodies:
          type: array
          items:
            type: object
            description: One piece of material.
            required:
            - faces
            - voids
            properties:
              faces:
                type: array
                items:
                  type: integer
                  minimum: 0
                description: The faces of its outer shell.
              voids:
                type: array
                items:
                  type: array
                  items:
                    type: integer
                    minimum: 0
                description: The faces of each cavity in it.
        holes:
          type: array
          items:
            type: object
            required:
            - faces
            - diameter
            - origin
            - axis
            - depth
            - through
            properties:
              faces:
                type: array
                items:
                  type: integer
                  minimum: 0
              diameter:
                type: number
                format: double
              origin:
                type: array
                items:
                  type: number
                  format: double
                description: The centre of its mouth.
              axis:
                type: array
                items:
                  type: number
                  format: double
                description: Into the hole.
              depth:
                type: number
                format: double
                description: The length of its cylindrical wall.
              through:
                type: boolean
                description: Whether it is open at both ends.
          description: The bores among the cylindrical faces.
        accuracy:
          type: number
          format: double
          description: No edge is farther than this from its faces, or from its ends.
    Spline:
      type: object
      description: A polynomial B-spline curve over [0, 1].
      required:
      - degree
      - knots
      - control_points
      properties:
        degree:
          type: integer
          minimum: 0
        knots:
          type: array
          items:
            type: number
            format: double
          description: Clamped, with count + degree + 1 entries.
        control_points:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
    Status:
      type: string
      enum:
      - queued
      - running
      - succeeded
      - failed
      - canceled
    Topology:
      type: object
      description: What kind of surface a mesh is.
      required:
      - components
      - genus
      - boundary_loops
      - watertight
      properties:
        components:
          type: integer
          description: The number of separate parts.
          minimum: 0
        genus:
          type: integer
          description: The number of handles, over all parts.
          minimum: 0
        boundary_loops:
          type: integer
          description: The number of rims and holes.
          minimum: 0
        watertight:
          type: boolean
          description: Whether there are none.
    Triangles:
      allOf:
      - $ref: '#/components/schemas/Mesh'
      - type: object
        properties:
          face_of:
            type: array
            items:
              type: integer
              format: int32
              minimum: 0
            description: 'Of a solid: the face that each triangle lies on.'
      description: A result's mesh.
    Units:
      type: string
      description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
      enum:
      - mm
      - cm
      - m
      - in
      - ft
    UploadForm:
      type: object
      required:
      - file
      properties:
        file:
          type: string
          format: binary
          contentMediaType: application/octet-stream
    Warning:
      type: object
      description: Something the user should know about an input or a result that is usable all the same.
      required:
      - code
      - message
      properties:
        code:
          type: string
          description: A stable name for the kind of warning.
        message:
          type: string
          description: What happened, and what to do about it.
        place:
          type: array
          items:
            type: number
            format: double
          description: The place that the message names, if any.
    surface_options:
      type: object
      properties:
        tolerance:
          description: 'How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.'
          oneOf:
          - type: number
            minimum: 0
          - type: string
            pattern: ^[0-9.eE+-]+ *%$
        outlier_share:
          type: number
          format: double
          description: The share of the points that may miss the tolerance.
          default: 0.005
          maximum: 0.5
          minimum: 0
        max_control_points:
          type: integer
          description: A cap on the number of control points, over all patches.
          maximum: 90000
          minimum: 4
        control_points:
          type: array
          items:
            type: integer
            maximum: 300
            minimum: 2
          description: Exactly this net, [nu, nv], on one patch.
          maxItems: 2
          minItems: 2
        degree:
          type: integer
          description: The degree of the surface. It is lowered where there are too few points for it.
          default: 3
          maximum: 5
          minimum: 1
        smoothness:
          type: number
          format: double
          description: From 0, which follows every point, to 1, which is nearly flat. By default it is chosen from the data.
          maximum: 1
          minimum: 0
        trim:
          type: boolean
          description: Whether to trim the surface to the scanned outline and its holes. If not, it is the whole rectangle.
          default: true
        margin:
          type: number
          format: double
          description: A length by which the untrimmed surface reaches past the data. It turns `trim` off.
          minimum: 0
        parameterization:
          description: How points first get their place on the surface.
          default: auto
          type: string
          enum:
          - auto
          - plane
          - flatten
          - tube
          - pde
          - som_boundary_first
          - som_boundary_last
          - som_3d
          - growing_grid
          - dynamic_grid
          - chord_length
        direction:
          type: array
          items:
            type: number
            format: double
          description: The direction to project along, for the parameterizations that project.
          maxItems: 3
          minItems: 3
        rows:
          type: integer
          description: 'For `chord_length`: the input is this many rows of equal length, in order.'
          minimum: 2
        fit:
          description: How the control points are found. All but `least_squares` are the papers' own fits.
          default: least_squares
          type: string
          enum:
          - least_squares
          - cma
          - gda
          - rsec
          - rbnn
        iterations:
          type: integer
          description: For the papers' fits. By default it is chosen from the data.
          maximum: 100000
          minimum: 1
        learning_rate:
          type: number
          format: double
          description: For `gda`, `rsec` and `rbnn`. It is relative to the data, and about 1; by default it is one that converges.
          exclusiveMinimum: 0
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
    mesh_options:
      type: object
      properties:
        tolerance:
          description: 'How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.'
          oneOf:
          - type: number
            minimum: 0
          - type: string
            pattern: ^[0-9.eE+-]+ *%$
        outlier_share:
          type: number
          format: double
          description: The share of the points that may miss the tolerance.
          default: 0.005
          maximum: 0.5
          minimum: 0
        vertices:
          type: integer
          description: The most vertices that the mesh may have.
          minimum: 4
        close_holes:
          description: 'Which holes to close: the small ones that a few missing points explain, all of them, or none.'
          default: small
          type: string
          enum:
          - small
          - all
          - none
        training:
          description: '`batch` is parallel and needs no random numbers; `online` is the algorithm of Barhak''s thesis.'
          default: batch
          type: string
          enum:
          - batch
          - online
        poses:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
            description: A rigid motion as a 4 × 4 matrix, rows first.
          description: For each cloud, the 4 × 4 matrix, rows first, that maps it into the result's frame. Without it, clouds that do not lie together already are placed by their shapes.
        register:
          type: boolean
          description: Whether to find and refine the poses. The first stays as given.
          default: true
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
    grid_options:
      type: object
      properties:
        network:
          description: '`dynamic` (Kovács) grows until the tolerance or `max_nodes` is reached; `growing` (Barhak) grows to `max_nodes`; `static` keeps its size.'
          default: dynamic
          type: string
          enum:
          - dynamic
          - growing
          - static
        tolerance:
          description: 'How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.'
          oneOf:
          - type: number
            minimum: 0
          - type: string
            pattern: ^[0-9.eE+-]+ *%$
        outlier_share:
          type: number
          format: double
          description: The share of the points that may miss the tolerance.
          default: 0.005
          maximum: 0.5
          minimum: 0
        size:
          type: array
          items:
            type: integer
            maximum: 300
            minimum: 2
          description: '[rows, columns] of a static network. By default it has four nodes a point, up to `max_nodes`.'
          maxItems: 2
          minItems: 2
        max_nodes:
          type: integer
          description: The most nodes that the grid may have.
          default: 2500
          maximum: 90000
          minimum: 4
        spline:
          description: Whether the surface passes through the nodes, has them as its B-spline control net, or as its Bézier net.
          default: interpolate
          type: string
          enum:
          - interpolate
          - approximate
          - bezier
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
    ruled_options:
      type: object
      properties:
        tolerance:
          description: 'How far a ruling may lie from the result: a length, or a share of the size such as "0.1%". At 0 the rulings are interpolated. By default it follows their noise.'
          oneOf:
          - type: number
            minimum: 0
          - type: string
            pattern: ^[0-9.eE+-]+ *%$
        outlier_share:
          type: number
          format: double
          description: The share of the rulings that may miss the tolerance.
          default: 0.005
          maximum: 0.5
          minimum: 0
        closed:
          type: boolean
          description: Whether the surface closes on itself. By default that is found out.
        order:
          description: '`given` keeps the rulings in the order that they came in.'
          default: auto
          type: string
          enum:
          - auto
          - given
        region:
          description: The box of interest. Unbounded lines and planes need it, and the result is trimmed to it.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
    developable_options:
      type: object
      properties:
        tolerance:
          description: 'How far points, or planes within the region, may lie from the result: a length, or a share of the size such as "0.1%". By default it follows the noise.'
          oneOf:
          - type: number
            minimum: 0
          - type: string
            pattern: ^[0-9.eE+-]+ *%$
        outlier_share:
          type: number
          format: double
          description: The share of the input that may miss the tolerance.
          default: 0.005
          maximum: 0.5
          minimum: 0
        region:
          description: The box of interest. Planes need it; of a scan, only the points inside it are used.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
    fair_options:
      type: object
      properties:
        weights:
          description: The weight of each criterion; they are scaled to sum to one. The default is the paper's 0.05, 0.475 and 0.475.
          type: object
          properties:
            closeness:
              type: number
              format: double
              description: The mean squared distance of the points, at unit size.
              minimum: 0
            smoothness:
              type: number
              format: double
              description: The mean of k₁² + k₂², at unit size.
              minimum: 0
            convexity:
              type: number
              format: double
              description: 0 if the surface bends only one way, and up to 1.
              minimum: 0
          additionalProperties: false
        preferences:
          type: array
          items:
            type: array
            items:
              type: string
              enum:
              - closeness
              - smoothness
              - convexity
          description: 'In place of weights: pairs [more important, less important]. Criteria that they leave unrelated stay free.'
        alternatives:
          type: integer
          description: How many efficient solutions to find, spread over the front.
          maximum: 24
          minimum: 1
        segments:
          type: array
          items:
            type: integer
            maximum: 60
            minimum: 1
          description: The number of polynomial pieces, [m, n]. By default it is chosen from the data.
          maxItems: 2
          minItems: 2
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
    merge_options:
      type: object
      properties:
        tolerance:
          description: 'How far points may lie from the result: a length, or a share of the whole object''s diagonal such as "0.1%". By default it follows the noise.'
          oneOf:
          - type: number
            minimum: 0
          - type: string
            pattern: ^[0-9.eE+-]+ *%$
        outlier_share:
          type: number
          format: double
          description: The share of the points that may miss the tolerance.
          default: 0.005
          maximum: 0.5
          minimum: 0
        poses:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
            description: A rigid motion as a 4 × 4 matrix, rows first.
          description: For each cloud, the 4 × 4 matrix, rows first, that maps it into the result's frame. Without it, clouds that do not lie together already are placed by their shapes.
        register:
          type: boolean
          description: Whether to find and refine the poses. The first stays as given.
          default: true
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
    solid_options:
      type: object
      properties:
        tolerance:
          description: 'How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.'
          oneOf:
          - type: number
            minimum: 0
          - type: string
            pattern: ^[0-9.eE+-]+ *%$
        outlier_share:
          type: number
          format: double
          description: The share of the points that may miss the tolerance.
          default: 0.005
          maximum: 0.5
          minimum: 0
        faces:
          description: '`auto` gives exact faces where the object has them, and free-form ones elsewhere. `free_form` gives one smooth skin.'
          default: auto
          type: string
          enum:
          - auto
          - free_form
        snap:
          type: boolean
          description: Whether faces that the scan cannot tell from parallel, square, coaxial, coplanar or equal are made exactly so.
          default: true
        poses:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
            description: A rigid motion as a 4 × 4 matrix, rows first.
          description: For each cloud, the 4 × 4 matrix, rows first, that maps it into the result's frame. Without it, clouds that do not lie together already are placed by their shapes.
        register:
          type: boolean
          description: Whether to find and refine the poses. The first stays as given.
          default: true
        units:
          description: 'The unit of the coordinates: a label that CAD files carry. Nothing is scaled.'
          default: mm
          type: string
          enum:
          - mm
          - cm
          - m
          - in
          - ft
        seed:
          type: integer
          format: int64
          description: Seeds the methods that draw random numbers.
          default: 0
          minimum: 0
        timeout_seconds:
          type: number
          format: double
          description: The job fails once it has run this long. A service has a default and a ceiling for it.
          exclusiveMinimum: 0
        crop:
          description: Keeps only the points in this box, in the result's frame.
          type: object
          required:
          - min
          - max
          properties:
            min:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
            max:
              type: array
              items:
                type: number
                format: double
              maxItems: 3
              minItems: 3
          additionalProperties: false
        classes:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
          minItems: 1
        isolate:
          description: 'For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.'
          type: string
          enum:
          - none
          - largest
          - all
      additionalProperties: false
  responses:
    Problem:
      description: An error.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
  securitySchemes:
    key:
      type: http
      scheme: bearer
      description: An API key, if the service has any.
    token:
      type: apiKey
      in: query
      name: token
      description: Reads one job. Its links hold it.
tags:
- name: results
  description: From a file to a result in one call, and the results of jobs.
- name: inputs
  description: Uploads, kept so that other options need no second upload.
- name: jobs
  description: Queued work and its progress.
- name: service
  description: What the service can do, and how it is.
webhooks:
  job:
    post:
      summary: A job has ended
      description: Sent to a submission's `webhook` at least once, signed as Standard Webhooks 1.0 has it. All tries have one `webhook-id`.
      operationId: job_ended
      parameters:
      - name: webhook-id
        in: header
        required: true
        schema:
          type: string
      - name: webhook-timestamp
        in: header
        required: true
        schema:
          type: string
      - name: webhook-signature
        in: header
        required: true
        schema:
          type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required:
              - type
              - timestamp
              - data
              properties:
                type:
                  enum:
                  - job.succeeded
                  - job.failed
                  - job.canceled
                timestamp:
                  type: string
                  format: date-time
                data:
                  $ref: '#/components/schemas/Job'
      responses:
        2XX:
          description: It is taken.
        '410':
          description: It is not wanted, and is not sent again.
