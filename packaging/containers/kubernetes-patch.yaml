# This adds bouncetail to the pod in docker-mailserver's guide to Kubernetes:
#   kubectl patch deployment mailserver --patch-file kubernetes-patch.yaml
# For another mail server, change the volume that is mounted at /var/log/mail.
spec:
  # Only one process can have the state open.
  strategy:
    type: Recreate
    rollingUpdate: null
  template:
    spec:
      securityContext:
        # docker-mailserver gives mail.log mode 0640, and group root or adm.
        supplementalGroups: [0, 4]
      initContainers:
        # fsGroup would do this, but to the mailboxes too.
        - name: bouncetail-owner
          image: busybox:1
          command: [chown, "65532:65532", /state]
          volumeMounts:
            - {name: bouncetail, mountPath: /state}
      containers:
        # Naming it keeps it first, where kubectl looks by default.
        - name: mailserver
        # It has no readiness probe, which would take the whole pod out of service.
        - name: bouncetail
          image: registry.example.com/bouncetail:latest
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          ports:
            - {name: metrics, containerPort: 19925}
          resources:
            requests: {cpu: 10m, memory: 128Mi}
          volumeMounts:
            - {name: data, subPath: log, mountPath: /var/log/mail, readOnly: true}
            - {name: bouncetail, mountPath: /var/lib/bouncetail}
      volumes:
        - name: bouncetail
          persistentVolumeClaim:
            claimName: bouncetail
